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

/* A template is included twice, with DEPTH as 8 and as 10. Its names differ by that number. */
#define JOINED(a, b) a##b
#define JOIN(a, b) JOINED(a, b)
#define OWN(name) JOIN(name, DEPTH)
#define Sample OWN(Sample)
#define Wide OWN(Wide) /* holds a filter's sum */
#define PEAK ((1 << DEPTH) - 1)
#define KERNEL_PATHS(name, parameters, arguments) TWO_PATHS(name, parameters, arguments)
#define BY_DEPTH(plane, name) ((plane).size == 1 ? name##8 : name##10)
typedef uint8_t Sample8;
typedef uint16_t Sample10;
typedef int16_t Wide8;
typedef int32_t Wide10;

enum {
    BLOCK = 8,           /* pixels between mesh nodes */
    NODE_BITS = 7,       /* nodes are in 1/128 sprite pixel */
    NODE_LIMIT = 1 << 22,
    TAPS = 7,            /* gain, offset, curve, horizontal 1 and 2, vertical 1 and 2 */
    SUMS = 7,            /* per block: xx, xy, yy, xe, ye, ee, weight */
    FINE_MAX = 1023,     /* the largest sample of 10 bits */
    TILE = 16,           /* side of the blocks that frames are aligned in */
    MARGIN = 16,         /* samples around a widened plane, after its size is rounded up to whole tiles */
    REACH = MARGIN - 2,  /* that a tile may lie outside; interpolation reads two samples further */
};

enum {
    LEVELS = 5, /* of a cell's activity, and of a neighbour's mismatch */
    DIRECTIONS = 3,
    CLASSES = LEVELS * DIRECTIONS,
    PAIR_COUNT = 6,
    SPATIAL_WEIGHTS = 1 + 2 * PAIR_COUNT, /* a lift, then each pair plain, then each pair clipped */
    MOST_NEIGHBOURS = 8,
    FILTER_REACH = 2, /* samples beyond a tile that its classes and its filter read */
    WEIGHT_BITS = 7,
    LIFT_UNIT = 16,
};

/* The restoration filter's parameters, apart from its weights. Callers give them as one row of 16-bit values. */
typedef struct {
    int16_t activities[LEVELS - 1], mismatches[LEVELS - 1], near_clip, far_clip;
    int16_t still;            /* a mismatch up to this ends a search */
    int16_t searches_all;     /* whether a tile is also aligned with a neighbour that it gives no weight */
    int16_t neighbours, distances[MOST_NEIGHBOURS];
} Restoration;

/* One row of a tile. The compiler maps it to the processor's own vectors. */
typedef int16_t Lanes __attribute__((vector_size(2 * TILE), aligned(2), may_alias));
#define LANES_AT(pointer) (*(Lanes *)(pointer))
#define ALL_LANES(value) ((Lanes){0} + (int16_t)(value))

/* Asks for samples some tiles further along some rows. The processor does not follow so many rows by itself. */
INLINE void look_ahead(const void *at, ptrdiff_t stride, int rows)
{
    if ((uintptr_t)at & sizeof(Lanes)) /* the tile beside it asks for the same cache lines */
        return;
    for (int j = 0; j < rows; j++)
        __builtin_prefetch((const int16_t *)at + j * stride + 8 * TILE);
}

#if __clang_major__ >= 14 /* it would take the loops below lane by lane */
INLINE Lanes lesser(Lanes a, Lanes b) { return __builtin_elementwise_min(a, b); }
INLINE Lanes greater(Lanes a, Lanes b) { return __builtin_elementwise_max(a, b); }
#elif defined __ARM_NEON /* and so would GCC, whose vectors here are half as wide */
#include <arm_neon.h>
#define EACH_HALF(operation)                                          \
    union { Lanes all; int16x8_t half[2]; } x = {a}, y = {b};         \
    x.half[0] = operation(x.half[0], y.half[0]);                      \
    x.half[1] = operation(x.half[1], y.half[1]);                      \
    return x.all
INLINE Lanes lesser(Lanes a, Lanes b) { EACH_HALF(vminq_s16); }
INLINE Lanes greater(Lanes a, Lanes b) { EACH_HALF(vmaxq_s16); }
#else
#define EACH_LANE(expression)       \
    Lanes result;                   \
    for (int i = 0; i < TILE; i++)  \
        result[i] = (expression);   \
    return result
INLINE Lanes lesser(Lanes a, Lanes b) { EACH_LANE(MIN(a[i], b[i])); }
INLINE Lanes greater(Lanes a, Lanes b) { EACH_LANE(MAX(a[i], b[i])); }
#endif
INLINE Lanes magnitudes(Lanes a) { return greater(a, -a); }

typedef uint64_t LaneWords __attribute__((vector_size(sizeof(Lanes))));

INLINE int is_zero(Lanes a)
{
    LaneWords words = (LaneWords)a;
    return !(words[0] | words[1] | words[2] | words[3]);
}

/* Of the first or the second eight lanes, which must be positive and sum to less than 2^16. */
INLINE int half_sum(Lanes a, int half)
{
    LaneWords words = (LaneWords)a;
    return (int)((words[2 * half] + words[2 * half + 1]) * 0x0001000100010001 >> 48);
}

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
void displace(Array field, int spacing_log2, Array mesh);
void upsample(Array plane, Array doubled);
void warp(Array doubled, Array mesh, Array out);
void warp_undoubled(Array plane, Array mesh, Array out);
void widen(Array plane, Array out);
void align(Array current, Array other, int still, Array vectors, Array out);
void classify(Array current, const Array *neighbours, const Restoration *r, Array cells);
void restore(Array current, const Array *others, const Restoration *r, Array weights, Array tiles, Array vectors,
             Array out);
void changed_tiles(Array a, Array b, Array tiles);
void keep_tiles(Array before, Array tiles, Array out);
void narrow(Array fine, Array out);
void shade(Array plane, const int taps[TAPS], Array out);
void cover(Array plane, Array opacity, int level);
void hide(Array plane, Array mask, Array means, int cell_log2);
void add_layer(Array prediction, Array layer, Array out);
void add_fine(Array prediction, Array layer, Array out);
void subtract_fine(Array frame, Array prediction, Array layer);
void subtract(Array frame, Array prediction, Array layer);
void block_sums(Array frame, Array prediction, Array weights, float scale, int cell_log2, Array sums);
void splat(Array frame, Array prediction, Array weights, float scale, float count, Array mesh, Array sums);
void shading_sums(Array frame, Array view, Array weights, const float taps[TAPS], float scale, int gap, Array sums);
void squared_error(Array a, Array b, int cell_log2, Array sums);

#endif
