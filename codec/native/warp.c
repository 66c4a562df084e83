/* Sprite to frame: double the sprite once with a long filter, then sample it bilinearly through a mesh. */
#include "kernels.h"

#if HAVE_AVX2
#include <immintrin.h>
#endif

/* Picks bytes by their index, and gives 0 for an index above 15. */
typedef uint8_t Bytes __attribute__((vector_size(16), aligned(1), may_alias));
#if defined(__aarch64__) && !defined(__AARCH64EB__)
#include <arm_neon.h>
#define HAVE_BYTE_LOOKUP 1
#define looked_up(table, indices) vqtbl1q_u8((uint8x16_t)(table), (uint8x16_t)(indices))
#elif defined(__wasm_simd128__)
#include <wasm_simd128.h>
#define HAVE_BYTE_LOOKUP 1
#define looked_up(table, indices) wasm_i8x16_swizzle((v128_t)(table), (v128_t)(indices))
#else
#define HAVE_BYTE_LOOKUP 0
#endif

#define DEPTH 8
#include "sampling.h"
#undef DEPTH
#define DEPTH 10
#include "sampling.h"
#undef DEPTH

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

#if HAVE_AVX2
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

/* Weighs the four samples around each of eight places in a picture of 10 bits. */
AVX2 INLINE __m256i deep_sums(Array doubled, const __m256i whole[2], const __m256i fraction[2])
{
    __m256i offsets = _mm256_add_epi32(_mm256_mullo_epi32(whole[1], ALL((int)doubled.stride)), whole[0]);
    __m256i wx = _mm256_or_si256(_mm256_sub_epi32(ALL(64), fraction[0]), _mm256_slli_epi32(fraction[0], 16));
    __m256i top = _mm256_madd_epi16(_mm256_i32gather_epi32((const int *)ROW(uint16_t, doubled, 0), offsets, 2), wx);
    __m256i bottom = _mm256_madd_epi16(_mm256_i32gather_epi32((const int *)ROW(uint16_t, doubled, 1), offsets, 2), wx);
    return _mm256_add_epi32(_mm256_slli_epi32(top, 6), _mm256_mullo_epi32(_mm256_sub_epi32(bottom, top), fraction[1]));
}

AVX2 INLINE __m128i rounded_words(__m256i sums)
{
    sums = _mm256_srai_epi32(_mm256_add_epi32(sums, ALL(2048)), 12);
    return _mm_packus_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
}

enum { FETCH_AHEAD = 8, MOST_FETCHED = 32 }; /* blocks, and rows */
typedef enum { ROW_LOADS, GATHERS, DEEP_GATHERS } Loads;

/* `stride` is in bytes. */
AVX2 INLINE void warp_block_avx2(Array doubled, const Quad *q, Loads loads, uint8_t *out, ptrdiff_t stride)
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
            if (loads != ROW_LOADS)
                place = _mm256_min_epi32(_mm256_max_epi32(place, ALL(0)), ALL(last[axis]));
            whole[axis] = _mm256_srai_epi32(place, 6), fraction[axis] = _mm256_and_si256(place, ALL(63));
            at[axis] = _mm256_add_epi32(at[axis], step[axis]);
        }
        if (loads == DEEP_GATHERS) {
            _mm_storeu_si128((__m128i *)out, rounded_words(deep_sums(doubled, whole, fraction)));
            continue;
        }
        __m256i samples = loads == GATHERS ? gathered(doubled, whole[0], whole[1]) : loaded(doubled, whole[0], whole[1]);
        __m256i twice = _mm256_or_si256(fraction[0], _mm256_slli_epi32(fraction[0], 16));
        __m256i wx = _mm256_add_epi16(_mm256_mullo_epi16(twice, ALL(0x00ff00ff)), ALL(0x00400040)); /* 64 - f, f */
        __m256i wy = _mm256_or_si256(_mm256_sub_epi32(ALL(64), fraction[1]), _mm256_slli_epi32(fraction[1], 16));
        __m128i words = rounded_words(_mm256_madd_epi16(_mm256_maddubs_epi16(samples, wx), wy));
        _mm_storel_epi64((__m128i *)out, _mm_packus_epi16(words, words));
    }
}
#undef ALL

/* Asks for what a later block of the row will read. A sprite's rows lie too far apart for the processor to guess. */
INLINE void fetch_block(Array doubled, Array mesh, int bx, int by)
{
    const int32_t *top = ROW(int32_t, mesh, by) + 2 * bx, *bottom = top + mesh.stride;
    int x = clamp(top[0] >> 6, 0, doubled.columns - 1), first = clamp(top[1] >> 6, 0, doubled.rows - 1);
    int last = clamp((bottom[1] >> 6) + 1, 0, MIN(first + MOST_FETCHED, doubled.rows - 1));
    for (int y = first; y <= last; y++)
        __builtin_prefetch((const uint8_t *)doubled.data + (y * doubled.stride + x) * doubled.size);
}

AVX2 static void warp_row_avx2(Array doubled, Array mesh, int by, Array out)
{
    ptrdiff_t stride = out.stride * out.size;
    for (int x = 0; x + BLOCK <= out.columns; x += BLOCK) {
        Quad quad = quad_at(mesh, x / BLOCK, by);
        uint8_t *block = (uint8_t *)out.data + by * BLOCK * stride + x * out.size;
        if (x / BLOCK % 2 == 0 && x / BLOCK + FETCH_AHEAD < mesh.columns / 2)
            fetch_block(doubled, mesh, x / BLOCK + FETCH_AHEAD, by);
        if (out.size == 2)
            warp_block_avx2(doubled, &quad, DEEP_GATHERS, block, stride);
        else if (fits_row_loads(doubled, &quad))
            warp_block_avx2(doubled, &quad, ROW_LOADS, block, stride);
        else
            warp_block_avx2(doubled, &quad, GATHERS, block, stride);
    }
}
#endif

#if HAVE_BYTE_LOOKUP
typedef int32_t Places __attribute__((vector_size(16)));
typedef uint16_t Words __attribute__((vector_size(16)));

/* Warps four columns of a block that fits row loads, in vectors of 128 bits. */
INLINE void warp_columns(Array doubled, const Quad *q, int first, uint8_t *out, ptrdiff_t stride)
{
    const Places ramp = (Places){0, 1, 2, 3} + first;
    const Bytes lowest_bytes = {0, 4, 8, 12};
    Places at[2], step[2];
    for (int axis = 0; axis < 2; axis++) {
        Places top = BLOCK * q->at[0][axis] + ramp * (q->at[1][axis] - q->at[0][axis]);
        at[axis] = top * BLOCK + 32;
        step[axis] = BLOCK * q->at[2][axis] + ramp * (q->at[3][axis] - q->at[2][axis]) - top;
    }
    for (int j = 0; j < BLOCK; j++, out += stride, at[0] += step[0], at[1] += step[1]) {
        Places x = at[0] >> 12, y = at[1] >> 12, fx = at[0] >> 6 & 63, fy = at[1] >> 6 & 63, rows[3];
        int left = MIN(x[0], x[3]), upper = MIN(y[0], y[3]);
        Places picks = x - left, lower = y > upper;
        picks = (picks | picks << 16) + (int32_t)0x80018000; /* a sample and the next, 16 bits each */
        for (int r = 0; r < 3; r++)
            rows[r] = (Places)looked_up(*(const Bytes *)(ROW(uint8_t, doubled, upper + r) + left), (Bytes)picks);
        Words top = (Words)((rows[1] & lower) | (rows[0] & ~lower));
        Words bottom = (Words)((rows[2] & lower) | (rows[1] & ~lower));
        Places pairs = (Places)((top << 6) + (bottom - top) * (Words)(fy | fy << 16));
        Places near = pairs & 0xffff, sums = (near * 64 + ((pairs >> 16) - near) * fx + 2048) >> 12;
        int32_t four = ((Places)looked_up((Bytes)sums, lowest_bytes))[0];
        memcpy(out + first, &four, sizeof four);
    }
}
#endif

INLINE void warp_any_block(Array doubled, const Quad *quad, int x, int y, Array out)
{
    int width = MIN(BLOCK, out.columns - x), height = MIN(BLOCK, out.rows - y);
    if (out.size == 2) {
        warp_block10(doubled, quad, width, height, ROW(uint16_t, out, y) + x, out.stride);
        return;
    }
#if HAVE_BYTE_LOOKUP
    if (width == BLOCK && height == BLOCK && fits_row_loads(doubled, quad)) {
        for (int first = 0; first < BLOCK; first += 4)
            warp_columns(doubled, quad, first, ROW(uint8_t, out, y) + x, out.stride);
        return;
    }
#endif
    warp_block8(doubled, quad, width, height, ROW(uint8_t, out, y) + x, out.stride);
}

void warp(Array doubled, Array mesh, Array out)
{
    for (int y = 0; y < out.rows; y += BLOCK) {
        int x = 0;
#if HAVE_AVX2
        if (use_vectors && y + BLOCK <= out.rows) {
            warp_row_avx2(doubled, mesh, y / BLOCK, out);
            x = out.columns / BLOCK * BLOCK;
        }
#endif
        for (; x < out.columns; x += BLOCK) {
            Quad quad = quad_at(mesh, x / BLOCK, y / BLOCK);
            warp_any_block(doubled, &quad, x, y, out);
        }
    }
}

void upsample(Array plane, Array doubled) { BY_DEPTH(plane, upsample)(plane, doubled); }
void warp_undoubled(Array plane, Array mesh, Array out) { BY_DEPTH(plane, warp_undoubled)(plane, mesh, out); }
