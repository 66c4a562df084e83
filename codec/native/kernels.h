/* Pixel kernels. module.c checks every shape before it calls one; docs/format.md defines the integer ones. */
#ifndef OBVC_KERNELS_H
#define OBVC_KERNELS_H

#include "array.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define HAVE_AVX2 1
#define AVX2 __attribute__((target("avx2")))
#else
#define HAVE_AVX2 0
#define AVX2
#endif

#define INLINE static inline __attribute__((always_inline))

extern int use_vectors;

/* Defines `name` from `name##_body`, compiled once for AVX2 and once for any processor. */
#define TWO_PATHS(name, parameters, arguments)                            \
    AVX2 static void name##_vector parameters { name##_body arguments; } \
    void name parameters                                                  \
    {                                                                     \
        if (use_vectors)                                                  \
            name##_vector arguments;                                      \
        else                                                              \
            name##_body arguments;                                        \
    }

enum {
    BLOCK = 8,           /* pixels between mesh nodes */
    NODE_BITS = 7,       /* nodes are in 1/128 sprite pixel */
    NODE_LIMIT = 1 << 22,
    TAPS = 7,            /* gain, offset, curve, horizontal 1 and 2, vertical 1 and 2 */
    SUMS = 7,            /* per block: xx, xy, yy, xe, ye, ee, weight */
};

INLINE uint8_t to_byte(int value) { return (uint8_t)clamp(value, 0, 255); }

/* The nodes around one block: [corner][axis], corners in reading order. */
typedef struct {
    int32_t at[4][2];
} Quad;

INLINE Quad quad_at(Array mesh, int bx, int by)
{
    Quad quad;
    for (int corner = 0; corner < 4; corner++)
        for (int axis = 0; axis < 2; axis++)
            quad.at[corner][axis] = clamp(ROW(int32_t, mesh, by + corner / 2)[2 * (bx + corner % 2) + axis],
                                          -NODE_LIMIT, NODE_LIMIT);
    return quad;
}

INLINE int32_t interpolate(const Quad *q, int axis, int i, int j)
{
    return ((BLOCK - j) * ((BLOCK - i) * q->at[0][axis] + i * q->at[1][axis]) +
            j * ((BLOCK - i) * q->at[2][axis] + i * q->at[3][axis]) + 32) >> 6;
}

void project(const int64_t matrix[9], Array mesh);
void displace(Array field, int spacing_bits, Array mesh);
void upsample(Array plane, Array doubled);
void warp(Array doubled, Array mesh, Array out);
void warp_undoubled(Array plane, Array mesh, Array out);
void shade(Array plane, const int taps[TAPS], Array out);
void cover(Array plane, Array opacity, int level);
void cell_means(Array plane, int cell_bits, Array means);
void hide(Array plane, Array mask, Array means, int cell_bits);
void add_layer(Array prediction, Array layer, Array out);
void subtract(Array frame, Array prediction, Array layer);
void block_sums(Array frame, Array prediction, Array weights, float scale, int cell_bits, Array sums);
void splat(Array frame, Array prediction, Array weights, float scale, float count, Array mesh, Array sums);
void shading_sums(Array frame, Array view, Array weights, const float taps[TAPS], float scale, int gap, Array sums);
void squared_error(Array a, Array b, int cell_bits, Array sums);

#endif
