/* From the warped sprite to the prediction, and between prediction, layer and frame. */
#include "kernels.h"

#if HAVE_AVX2
#include <immintrin.h>
#endif

#if HAVE_AVX2
/* From column 2 on, in runs of 16. Returns the first column that it left. */
AVX2 static int shade_row_avx2(const uint8_t *r[5], const int t[TAPS], int width, uint8_t *row)
{
#define AT(line, x) _mm256_cvtepu8_epi16(_mm_loadu_si128((const __m128i *)(r[line] + (x))))
#define PAIR(a, b) _mm256_set1_epi32((int)((uint32_t)(b) << 16 | (uint16_t)(a)))
#define AROUND(a, b) _mm256_sub_epi16(_mm256_add_epi16(a, b), twice)
#define ADD_TERMS(a, b, taps)                                                            \
    low = _mm256_add_epi32(low, _mm256_madd_epi16(_mm256_unpacklo_epi16(a, b), taps)), \
    high = _mm256_add_epi32(high, _mm256_madd_epi16(_mm256_unpackhi_epi16(a, b), taps))
    const __m256i tone = PAIR(t[0], t[2]), across = PAIR(t[3], t[4]), down = PAIR(t[5], t[6]);
    const __m256i lift = _mm256_set1_epi32(t[1] * 64 + 128);
    int x = 2, blurs = t[3] | t[4] | t[5] | t[6];
    for (; x + 16 <= width - 2; x += 16) {
        __m256i centre = AT(2, x), twice = _mm256_add_epi16(centre, centre), low = lift, high = lift;
        __m256i level = _mm256_sub_epi16(centre, _mm256_set1_epi16(128));
        ADD_TERMS(level, _mm256_srli_epi16(_mm256_mullo_epi16(level, level), 6), tone);
        if (blurs) {
            ADD_TERMS(AROUND(AT(2, x - 1), AT(2, x + 1)), AROUND(AT(2, x - 2), AT(2, x + 2)), across);
            ADD_TERMS(AROUND(AT(1, x), AT(3, x)), AROUND(AT(0, x), AT(4, x)), down);
        }
        __m256i change = _mm256_packs_epi32(_mm256_srai_epi32(low, 8), _mm256_srai_epi32(high, 8));
        __m256i sum = _mm256_adds_epi16(centre, change);
        __m128i bytes = _mm_packus_epi16(_mm256_castsi256_si128(sum), _mm256_extracti128_si256(sum, 1));
        _mm_storeu_si128((__m128i *)(row + x), bytes);
    }
    return x;
#undef AT
#undef PAIR
#undef AROUND
#undef ADD_TERMS
}
#endif

#define CELL_AT(type, cells, x, y) ROW(type, cells, clamp(y, 0, (cells).rows - 1))[clamp(x, 0, (cells).columns - 1)]

INLINE int blend(const int corners[4], int span, int i, int j)
{
    return (span - j) * ((span - i) * corners[0] + i * corners[1]) + j * ((span - i) * corners[2] + i * corners[3]);
}

#define DEPTH 8
#include "shaping.h"
#undef DEPTH
#define DEPTH 10
#include "shaping.h"
#undef DEPTH

void shade(Array plane, const int taps[TAPS], Array out) { BY_DEPTH(plane, shade)(plane, taps, out); }
void cover(Array plane, Array opacity, int level) { BY_DEPTH(plane, cover)(plane, opacity, level); }
void hide(Array plane, Array mask, Array means, int bits) { BY_DEPTH(plane, hide)(plane, mask, means, bits); }

/* The layer has 10 bits and holds twice the difference, so that no difference is clipped. */
INLINE void add_layer_body(Array prediction, Array layer, Array out)
{
    for (int y = 0; y < out.rows; y++) {
        const uint8_t *base = ROW(uint8_t, prediction, y);
        uint8_t *restrict row = ROW(uint8_t, out, y);
        for (int x = 0; x < out.columns; x++)
            row[x] = to_byte((int16_t)(base[x] + ((ROW(uint16_t, layer, y)[x] + 1) >> 1) - 256));
    }
}
TWO_PATHS(add_layer, (Array prediction, Array layer, Array out), (prediction, layer, out))

INLINE void subtract_body(Array frame, Array prediction, Array layer)
{
    for (int y = 0; y < layer.rows; y++) {
        const uint8_t *source = ROW(uint8_t, frame, y), *base = ROW(uint8_t, prediction, y);
        for (int x = 0; x < layer.columns; x++)
            ROW(uint16_t, layer, y)[x] = (uint16_t)(2 * (source[x] - base[x]) + 512);
    }
}
TWO_PATHS(subtract, (Array frame, Array prediction, Array layer), (frame, prediction, layer))

/* A sample of a plane of either depth, with 10 bits. */
#define FINE(plane, y, x) ((plane).size == 1 ? 4 * ROW(uint8_t, plane, y)[x] : ROW(uint16_t, plane, y)[x] & FINE_MAX)

/* The same sum, kept at 10 bits. */
INLINE void add_fine_body(Array prediction, Array layer, Array out)
{
    for (int y = 0; y < out.rows; y++) {
        const uint16_t *change = ROW(uint16_t, layer, y);
        uint16_t *restrict row = ROW(uint16_t, out, y);
        for (int x = 0; x < out.columns; x++) {
            int16_t sum = (int16_t)(FINE(prediction, y, x) + 2 * (change[x] & FINE_MAX) - 1024);
            row[x] = (uint16_t)MIN(MAX(sum, 0), FINE_MAX);
        }
    }
}
TWO_PATHS(add_fine, (Array prediction, Array layer, Array out), (prediction, layer, out))

/* The layer for a frame of 10 bits. Ties go to the even value. */
INLINE void subtract_fine_body(Array frame, Array prediction, Array layer)
{
    for (int y = 0; y < layer.rows; y++) {
        const uint16_t *source = ROW(uint16_t, frame, y);
        uint16_t *restrict row = ROW(uint16_t, layer, y);
        for (int x = 0; x < layer.columns; x++) {
            uint16_t twice = (uint16_t)((source[x] & FINE_MAX) - FINE(prediction, y, x) + 1024);
            row[x] = (uint16_t)MIN((twice + (twice >> 1 & 1)) >> 1, FINE_MAX);
        }
    }
}
TWO_PATHS(subtract_fine, (Array frame, Array prediction, Array layer), (frame, prediction, layer))
