/* From the warped sprite to the prediction, and between prediction, layer and frame. */
#include "kernels.h"

#if HAVE_AVX2
#include <immintrin.h>
#endif

INLINE uint8_t shaded(const int t[TAPS], int16_t centre, int h1, int h2, int v1, int v2)
{
    int16_t twice = 2 * centre, level = centre - 128, curve = (int16_t)(level * level) >> 6;
    int sum = (int16_t)t[0] * level + t[1] * 64 + (int16_t)t[2] * curve +
              (int16_t)t[3] * (int16_t)(h1 - twice) + (int16_t)t[4] * (int16_t)(h2 - twice) +
              (int16_t)t[5] * (int16_t)(v1 - twice) + (int16_t)t[6] * (int16_t)(v2 - twice);
    return to_byte(centre + ((sum + 128) >> 8));
}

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

/* Exposure and blur. */
void shade(Array plane, const int taps[TAPS], Array out)
{
    int t[TAPS], width = plane.columns;
    memcpy(t, taps, sizeof t);
    for (int y = 0; y < plane.rows; y++) {
        const uint8_t *r[5], *in = ROW(uint8_t, plane, y);
        uint8_t *restrict row = ROW(uint8_t, out, y);
        for (int i = 0; i < 5; i++)
            r[i] = ROW(uint8_t, plane, clamp(y + i - 2, 0, plane.rows - 1));
#define AT(x) in[clamp(x, 0, width - 1)]
        for (int x = 0; x < width; x = x == 1 ? MAX(width - 2, 2) : x + 1)
            row[x] = shaded(t, in[x], AT(x - 1) + AT(x + 1), AT(x - 2) + AT(x + 2),
                            r[1][x] + r[3][x], r[0][x] + r[4][x]);
#undef AT
        ptrdiff_t x = 2;
#if HAVE_AVX2
        x = use_vectors ? shade_row_avx2(r, t, width, row) : x;
#endif
        for (; x < width - 2; x++)
            row[x] = shaded(t, in[x], in[x - 1] + in[x + 1], in[x - 2] + in[x + 2],
                            r[1][x] + r[3][x], r[0][x] + r[4][x]);
    }
}

/* What is fixed to the frame covers the background, with an opacity in eighths. */
INLINE void cover_body(Array plane, Array opacity, int level)
{
    for (int y = 0; y < plane.rows; y++) {
        uint8_t *restrict row = ROW(uint8_t, plane, y);
        const uint8_t *eighths = ROW(uint8_t, opacity, y);
        for (int x = 0; x < plane.columns; x++)
            row[x] += (int16_t)(eighths[x] * (level - row[x]) + 4) >> 3;
    }
}
TWO_PATHS(cover, (Array plane, Array opacity, int level), (plane, opacity, level))

/* Means of every second pixel of every second row. */
void cell_means(Array plane, int cell_bits, Array means)
{
    int size = 1 << cell_bits, shift = 2 * cell_bits - 2;
    for (int cy = 0; cy < means.rows; cy++) {
        for (int cx = 0; cx < means.columns; cx++) {
            int sum = 0;
            for (int y = cy * size; y < (cy + 1) * size; y += 2) {
                const uint8_t *row = ROW(uint8_t, plane, MIN(y, plane.rows - 1));
                for (int x = cx * size; x < (cx + 1) * size; x += 2)
                    sum += row[MIN(x, plane.columns - 1)];
            }
            ROW(uint8_t, means, cy)[cx] = (uint8_t)((sum + (1 << shift >> 1)) >> shift);
        }
    }
}

INLINE int cell_at(Array cells, int x, int y)
{
    return ROW(uint8_t, cells, clamp(y, 0, cells.rows - 1))[clamp(x, 0, cells.columns - 1)];
}

INLINE int smoothed(Array means, int x, int y)
{
    int sum = 8;
    for (int j = -1; j <= 1; j++)
        for (int i = -1; i <= 1; i++)
            sum += cell_at(means, x + i, y + j) << (!i + !j);
    return sum >> 4;
}

INLINE int blend(const int corners[4], int span, int i, int j)
{
    return (span - j) * ((span - i) * corners[0] + i * corners[1]) + j * ((span - i) * corners[2] + i * corners[3]);
}

/* Blurs the background behind the mask. Works on the squares between cell centres. */
INLINE void hide_body(Array plane, Array mask, Array means, int cell_bits)
{
    int size = 1 << cell_bits, span = 2 * size, shift = 2 * cell_bits + 2;
    for (int cy = -1; cy < mask.rows; cy++) {
        for (int cx = -1; cx < mask.columns; cx++) {
            int set[4], blur[4], x0 = cx * size + size / 2, y0 = cy * size + size / 2;
            for (int corner = 0; corner < 4; corner++)
                set[corner] = cell_at(mask, cx + corner % 2, cy + corner / 2) != 0;
            if (!(set[0] | set[1] | set[2] | set[3]))
                continue;
            for (int corner = 0; corner < 4; corner++)
                blur[corner] = smoothed(means, cx + corner % 2, cy + corner / 2);
            for (int y = MAX(y0, 0); y < MIN(y0 + size, plane.rows); y++) {
                uint8_t *row = ROW(uint8_t, plane, y);
                for (int x = MAX(x0, 0), end = MIN(x0 + size, plane.columns); x < end; x++) {
                    int i = 2 * (x - x0) + 1, j = 2 * (y - y0) + 1;
                    int level = (blend(blur, span, i, j) + (1 << shift >> 1)) >> shift;
                    int weight = blend(set, span, i, j) * 64 >> shift;
                    row[x] += (weight * (level - row[x]) + 32) >> 6;
                }
            }
        }
    }
}
TWO_PATHS(hide, (Array plane, Array mask, Array means, int cell_bits), (plane, mask, means, cell_bits))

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

/* The same sum, kept at 10 bits. */
INLINE void add_fine_body(Array prediction, Array layer, Array out)
{
    for (int y = 0; y < out.rows; y++) {
        const uint8_t *base = ROW(uint8_t, prediction, y);
        const uint16_t *change = ROW(uint16_t, layer, y);
        uint16_t *restrict row = ROW(uint16_t, out, y);
        for (int x = 0; x < out.columns; x++) {
            int16_t sum = (int16_t)(4 * base[x] + 2 * (change[x] & FINE_MAX) - 1024);
            row[x] = (uint16_t)MIN(MAX(sum, 0), FINE_MAX);
        }
    }
}
TWO_PATHS(add_fine, (Array prediction, Array layer, Array out), (prediction, layer, out))

/* The layer for a frame of 10 bits. */
INLINE void subtract_fine_body(Array frame, Array prediction, Array layer)
{
    for (int y = 0; y < layer.rows; y++) {
        const uint16_t *source = ROW(uint16_t, frame, y);
        const uint8_t *base = ROW(uint8_t, prediction, y);
        uint16_t *restrict row = ROW(uint16_t, layer, y);
        for (int x = 0; x < layer.columns; x++) {
            uint16_t sample = source[x] & FINE_MAX, half = (sample + (sample >> 1 & 1)) >> 1; /* ties go to even */
            row[x] = (uint16_t)MIN(half - 2 * base[x] + 512, FINE_MAX);
        }
    }
}
TWO_PATHS(subtract_fine, (Array frame, Array prediction, Array layer), (frame, prediction, layer))
