/* Sprite to frame: double the sprite once with a long filter, then sample it bilinearly through a mesh. */
#include "kernels.h"

#if HAVE_AVX2
#include <immintrin.h>
#endif

INLINE uint8_t halfway(int a, int b, int c, int d) /* sums of the sample pairs, nearest first */
{
    int16_t value = (int16_t)(40 * a - 11 * b + 4 * c - d + 32) >> 6;
    return to_byte(value);
}

INLINE void double_row(const uint8_t *restrict in, int width, uint8_t *restrict out)
{
#define AT(x) in[clamp(x, 0, width - 1)]
    for (int x = 0; x < width; x = x == 2 ? MAX(width - 4, 3) : x + 1) {
        out[2 * x] = in[x];
        out[2 * x + 1] = halfway(AT(x) + AT(x + 1), AT(x - 1) + AT(x + 2),
                                 AT(x - 2) + AT(x + 3), AT(x - 3) + AT(x + 4));
    }
#undef AT
    for (ptrdiff_t x = 3; x < width - 4; x++) {
        out[2 * x] = in[x];
        out[2 * x + 1] = halfway(in[x] + in[x + 1], in[x - 1] + in[x + 2],
                                 in[x - 2] + in[x + 3], in[x - 3] + in[x + 4]);
    }
}

INLINE void upsample_body(Array plane, Array doubled)
{
    for (int y = 0; y < plane.rows; y++)
        double_row(ROW(uint8_t, plane, y), plane.columns, ROW(uint8_t, doubled, 2 * y));
    for (int y = 0; y < plane.rows; y++) {
        const uint8_t *r[8];
        uint8_t *restrict out = ROW(uint8_t, doubled, 2 * y + 1);
        for (int i = 0; i < 8; i++)
            r[i] = ROW(uint8_t, doubled, 2 * clamp(y + i - 3, 0, plane.rows - 1));
        for (int x = 0; x < doubled.columns; x++)
            out[x] = halfway(r[3][x] + r[4][x], r[2][x] + r[5][x], r[1][x] + r[6][x], r[0][x] + r[7][x]);
    }
}
TWO_PATHS(upsample, (Array plane, Array doubled), (plane, doubled))

/* Positions and weights are worked out in loops that vectorise; only the loads stay scalar. */
static void warp_block(Array doubled, const Quad *quad, int width, int height, uint8_t *out, ptrdiff_t stride)
{
    int last_x = (doubled.columns - 2) << 6, last_y = (doubled.rows - 2) << 6, pitch = (int)doubled.stride;
    for (int j = 0; j < height; j++, out += stride) {
        int32_t offsets[BLOCK];
        uint16_t fx[BLOCK], fy[BLOCK], a[BLOCK], b[BLOCK], c[BLOCK], d[BLOCK];
        uint8_t row[BLOCK];
        for (int i = 0; i < BLOCK; i++) {
            int x = clamp(interpolate(quad, 0, i, j), 0, last_x), y = clamp(interpolate(quad, 1, i, j), 0, last_y);
            offsets[i] = (y >> 6) * pitch + (x >> 6), fx[i] = x & 63, fy[i] = y & 63;
        }
        for (int i = 0; i < BLOCK; i++) {
            const uint8_t *at = (const uint8_t *)doubled.data + offsets[i];
            a[i] = at[0], b[i] = at[1], c[i] = at[pitch], d[i] = at[pitch + 1];
        }
        for (int i = 0; i < BLOCK; i++) {
            uint16_t top = a[i] * (64 - fx[i]) + b[i] * fx[i], bottom = c[i] * (64 - fx[i]) + d[i] * fx[i];
            row[i] = (uint8_t)((top * (64 - fy[i]) + bottom * fy[i] + 2048) >> 12);
        }
        memcpy(out, row, width);
    }
}

#if HAVE_AVX2
/* True if every run of four pixels lies within 16 columns and 3 rows that are all inside the picture. */
INLINE int fits_row_loads(Array doubled, const Quad *q)
{
    int fits = 1;
    for (int corner = 0; corner < 4; corner++)
        fits &= (q->at[corner][0] >= 0) & (q->at[corner][0] >> 6 <= doubled.columns - 16) &
                (q->at[corner][1] >= 0) & (q->at[corner][1] >> 6 <= doubled.rows - 3);
    for (int corner = 0; corner < 4; corner += 2)
        fits &= (abs(q->at[corner + 1][0] - q->at[corner][0]) < 34 * 64) &
                (abs(q->at[corner + 1][1] - q->at[corner][1]) < 168);
    return fits;
}

AVX2 INLINE __m256i lane_minimum(__m256i v) /* of four values in rising or falling order */
{
    return _mm256_min_epi32(_mm256_shuffle_epi32(v, 0x00), _mm256_shuffle_epi32(v, 0xff));
}

#define ALL _mm256_set1_epi32

/* The four samples around each of eight places, a place to 32 bits, from three short row loads for each four. */
AVX2 INLINE __m256i loaded(Array doubled, __m256i x, __m256i y)
{
    const __m256i spread = _mm256_broadcastsi128_si256(_mm_setr_epi32(0, 0x04040404, 0x08080808, 0x0c0c0c0c));
    __m256i left = lane_minimum(x), upper = lane_minimum(y), rows[3];
    __m256i offsets = _mm256_add_epi32(_mm256_mullo_epi32(upper, ALL((int)doubled.stride)), left);
    __m256i picks = _mm256_add_epi8(_mm256_shuffle_epi8(_mm256_sub_epi32(x, left), spread), ALL(0x01000100));
    const uint8_t *first = (const uint8_t *)doubled.data + _mm256_extract_epi32(offsets, 0);
    const uint8_t *second = (const uint8_t *)doubled.data + _mm256_extract_epi32(offsets, 4);
    __builtin_prefetch(first + 192), __builtin_prefetch(first + doubled.stride + 192);
    for (int r = 0; r < 3; r++, first += doubled.stride, second += doubled.stride)
        rows[r] = _mm256_shuffle_epi8(_mm256_loadu2_m128i((const __m128i *)second, (const __m128i *)first), picks);
    return _mm256_blendv_epi8(_mm256_blend_epi16(rows[0], rows[1], 0xaa), _mm256_blend_epi16(rows[1], rows[2], 0xaa),
                              _mm256_cmpgt_epi32(y, upper));
}

/* The same for any places. The lower load starts two bytes early, so that it cannot pass the picture's end. */
AVX2 INLINE __m256i gathered(Array doubled, __m256i x, __m256i y)
{
    __m256i offsets = _mm256_add_epi32(_mm256_mullo_epi32(y, ALL((int)doubled.stride)), x);
    const uint8_t *top = doubled.data, *bottom = top + doubled.stride - 2;
    return _mm256_blend_epi16(_mm256_i32gather_epi32((const int *)top, offsets, 1),
                              _mm256_i32gather_epi32((const int *)bottom, offsets, 1), 0xaa);
}

AVX2 INLINE void warp_block_avx2(Array doubled, const Quad *q, int row_loads, uint8_t *out, ptrdiff_t stride)
{
    const __m256i ramp = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    const int last[2] = {(doubled.columns - 2) << 6, (doubled.rows - 2) << 6};
    __m256i at[2], step[2];
    for (int axis = 0; axis < 2; axis++) {
        __m256i edges[2];
        for (int side = 0; side < 2; side++) {
            int start = q->at[2 * side][axis], end = q->at[2 * side + 1][axis];
            edges[side] = _mm256_add_epi32(ALL(BLOCK * start), _mm256_mullo_epi32(ramp, ALL(end - start)));
        }
        at[axis] = _mm256_add_epi32(_mm256_slli_epi32(edges[0], 3), ALL(32));
        step[axis] = _mm256_sub_epi32(edges[1], edges[0]);
    }
    for (int j = 0; j < BLOCK; j++, out += stride) {
        __m256i whole[2], fraction[2];
        for (int axis = 0; axis < 2; axis++) {
            __m256i place = _mm256_srai_epi32(at[axis], 6);
            if (!row_loads)
                place = _mm256_min_epi32(_mm256_max_epi32(place, ALL(0)), ALL(last[axis]));
            whole[axis] = _mm256_srai_epi32(place, 6), fraction[axis] = _mm256_and_si256(place, ALL(63));
            at[axis] = _mm256_add_epi32(at[axis], step[axis]);
        }
        __m256i samples = row_loads ? loaded(doubled, whole[0], whole[1]) : gathered(doubled, whole[0], whole[1]);
        __m256i twice = _mm256_or_si256(fraction[0], _mm256_slli_epi32(fraction[0], 16));
        __m256i wx = _mm256_add_epi16(_mm256_mullo_epi16(twice, ALL(0x00ff00ff)), ALL(0x00400040)); /* 64 - f, f */
        __m256i wy = _mm256_or_si256(_mm256_sub_epi32(ALL(64), fraction[1]), _mm256_slli_epi32(fraction[1], 16));
        __m256i sums = _mm256_madd_epi16(_mm256_maddubs_epi16(samples, wx), wy);
        sums = _mm256_srai_epi32(_mm256_add_epi32(sums, ALL(2048)), 12);
        __m128i words = _mm_packus_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
        _mm_storel_epi64((__m128i *)out, _mm_packus_epi16(words, words));
    }
}
#undef ALL

AVX2 static void warp_row_avx2(Array doubled, Array mesh, int by, Array out)
{
    for (int x = 0; x < out.columns; x += BLOCK) {
        Quad quad = quad_at(mesh, x / BLOCK, by);
        uint8_t *block = ROW(uint8_t, out, by * BLOCK) + x;
        if (x + BLOCK > out.columns)
            warp_block(doubled, &quad, out.columns - x, BLOCK, block, out.stride);
        else if (fits_row_loads(doubled, &quad))
            warp_block_avx2(doubled, &quad, 1, block, out.stride);
        else
            warp_block_avx2(doubled, &quad, 0, block, out.stride);
    }
}
#endif

void warp(Array doubled, Array mesh, Array out)
{
    for (int y = 0; y < out.rows; y += BLOCK) {
#if HAVE_AVX2
        if (use_vectors && y + BLOCK <= out.rows) {
            warp_row_avx2(doubled, mesh, y / BLOCK, out);
            continue;
        }
#endif
        for (int x = 0; x < out.columns; x += BLOCK) {
            Quad quad = quad_at(mesh, x / BLOCK, y / BLOCK);
            warp_block(doubled, &quad, MIN(BLOCK, out.columns - x), MIN(BLOCK, out.rows - y),
                       ROW(uint8_t, out, y) + x, out.stride);
        }
    }
}

/* The doubled sprite's value at one place, from the sprite itself. */
static int doubled_sample(Array plane, int x, int y)
{
    int columns[8], wide[8];
    for (int i = 0; i < 8; i++)
        columns[i] = clamp(x / 2 + i - 3, 0, plane.columns - 1);
    for (int j = y % 2 ? 0 : 3; j < (y % 2 ? 8 : 4); j++) {
        const uint8_t *row = ROW(uint8_t, plane, clamp(y / 2 + j - 3, 0, plane.rows - 1));
#define PAIR(i) row[columns[3 - i]] + row[columns[4 + i]]
        wide[j] = x % 2 ? halfway(PAIR(0), PAIR(1), PAIR(2), PAIR(3)) : row[columns[3]];
#undef PAIR
    }
    return y % 2 ? halfway(wide[3] + wide[4], wide[2] + wide[5], wide[1] + wide[6], wide[0] + wide[7]) : wide[3];
}

/* What upsample and then warp give, at a cost that does not depend on the size of the sprite. */
void warp_undoubled(Array plane, Array mesh, Array out)
{
    int last_x = (2 * plane.columns - 2) << 6, last_y = (2 * plane.rows - 2) << 6;
    for (int row = 0; row < out.rows; row++) {
        for (int first = 0; first < out.columns; first += BLOCK) {
            Quad quad = quad_at(mesh, first / BLOCK, row / BLOCK);
            for (int i = 0; i < MIN(BLOCK, out.columns - first); i++) {
                int x = clamp(interpolate(&quad, 0, i, row % BLOCK), 0, last_x), fx = x & 63;
                int y = clamp(interpolate(&quad, 1, i, row % BLOCK), 0, last_y), fy = y & 63;
                int sum = 2048;
                for (int corner = 0; corner < 4; corner++) {
                    int weight = (corner % 2 ? fx : 64 - fx) * (corner / 2 ? fy : 64 - fy);
                    if (weight)
                        sum += weight * doubled_sample(plane, (x >> 6) + corner % 2, (y >> 6) + corner / 2);
                }
                ROW(uint8_t, out, row)[first + i] = (uint8_t)(sum >> 12);
            }
        }
    }
}
