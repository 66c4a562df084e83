/* Sums that the encoder's analysis needs. The decoder uses none of them. */
#include "kernels.h"

enum { STRIP = 256 }; /* columns summed at a time; a multiple of every cell size */

/* Falls from 1 as the error passes its scale (Geman-McClure). */
INLINE float robust_weight(float error, float inverse_scale, uint8_t weight)
{
    float spread = 1.0f + error * error * inverse_scale;
    return weight / (255.0f * spread * spread);
}

/* Per cell, the weighted normal equations of a shift of the prediction towards the frame. */
INLINE void block_sums_body(Array frame, Array prediction, Array weights, float scale, int cell_log2, Array sums)
{
    int size = 1 << cell_log2;
    float inverse_scale = 1.0f / (scale * scale);
    for (int cy = 0; cy < sums.rows; cy++) {
        for (int x0 = 0; x0 < frame.columns; x0 += STRIP) {
            float columns[SUMS][STRIP] = {{0}};
            int first = !x0, end = MIN(STRIP, frame.columns - 1 - x0);
            for (int y = MAX(cy * size, 1); y < MIN((cy + 1) * size, frame.rows - 1); y++) {
                const uint8_t *f = ROW(uint8_t, frame, y) + x0, *p = ROW(uint8_t, prediction, y) + x0;
                const uint8_t *above = p - prediction.stride, *below = p + prediction.stride;
                const uint8_t *given = ROW(uint8_t, weights, y) + x0;
                for (ptrdiff_t x = first; x < end; x++) {
                    float gx = 0.5f * (p[x + 1] - p[x - 1]), gy = 0.5f * (below[x] - above[x]), e = f[x] - p[x];
                    float w = robust_weight(e, inverse_scale, given[x]), wx = w * gx, wy = w * gy;
                    columns[0][x] += wx * gx, columns[1][x] += wx * gy, columns[2][x] += wy * gy;
                    columns[3][x] += wx * e, columns[4][x] += wy * e, columns[5][x] += w * e * e, columns[6][x] += w;
                }
            }
            for (int x = 0; x < MIN(STRIP, frame.columns - x0); x += size) {
                float *cell = ROW(float, sums, cy) + SUMS * ((x0 + x) >> cell_log2);
                for (int k = 0; k < SUMS; k++) {
                    float lanes[4] = {0};
                    for (int i = 0; i < size; i += 4)
                        for (int lane = 0; lane < 4; lane++)
                            lanes[lane] += columns[k][x + i + lane];
                    cell[k] = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
                }
            }
        }
    }
}
TWO_PATHS(block_sums, (Array frame, Array prediction, Array weights, float scale, int cell_log2, Array sums),
          (frame, prediction, weights, scale, cell_log2, sums))

typedef float Terms __attribute__((vector_size(4 * (TAPS + 1))));

/* Products of the terms that shading's taps scale, and of the error, over every `gap`-th pixel of every `gap`-th row.
 * A pixel counts less as its error under the given taps grows. */
INLINE void shading_sums_body(Array frame, Array view, Array weights, const float taps[TAPS], float scale, int gap,
                              Array sums)
{
    for (int i = 0; i <= TAPS; i++)
        memset(ROW(float, sums, i), 0, (TAPS + 1) * sizeof(float));
    for (int y = 2, row = 0; y < frame.rows - 2; y += gap, row++) {
        Terms partial[TAPS + 1] = {{0}};
        for (int x = 2 + row % gap; x < frame.columns - 2; x += gap) {
            const uint8_t *p = ROW(uint8_t, view, y) + x;
            ptrdiff_t down = view.stride;
            int level = *p - 128, twice = 2 * *p;
            Terms terms = {level, 64, level * level >> 6, p[-1] + p[1] - twice, p[-2] + p[2] - twice,
                           p[-down] + p[down] - twice, p[-2 * down] + p[2 * down] - twice,
                           256 * (ROW(uint8_t, frame, y)[x] - *p)};
            float error = terms[TAPS];
            for (int i = 0; i < TAPS; i++)
                error -= taps[i] * terms[i];
            float weight = robust_weight(error / 256, 1 / (scale * scale), ROW(uint8_t, weights, y)[x]) / 65536;
            for (int i = 0; i <= TAPS; i++)
                partial[i] += terms * (weight * terms[i]);
        }
        for (int i = 0; i <= TAPS; i++)
            for (int j = 0; j <= TAPS; j++)
                ROW(float, sums, i)[j] += partial[i][j];
    }
}
TWO_PATHS(shading_sums,
          (Array frame, Array view, Array weights, const float taps[TAPS], float scale, int gap, Array sums),
          (frame, view, weights, taps, scale, gap, sums))

typedef float Pairs __attribute__((vector_size(16), aligned(4), may_alias));

/* Spreads each pixel's weighted error, and its weight, `count` times over the four sprite pixels around it. */
INLINE void splat_body(Array frame, Array prediction, Array weights, float scale, float count, Array mesh, Array sums)
{
    int last_x = ((sums.columns / 2 - 1) << NODE_BITS) - 1, last_y = ((sums.rows - 1) << NODE_BITS) - 1;
    float inverse_scale = 1.0f / (scale * scale);
    for (int y0 = 0; y0 < frame.rows; y0 += BLOCK) {
        for (int x0 = 0; x0 < frame.columns; x0 += BLOCK) {
            Quad quad = quad_at(mesh, x0 / BLOCK, y0 / BLOCK);
            int width = MIN(BLOCK, frame.columns - x0), height = MIN(BLOCK, frame.rows - y0);
            uint8_t f[BLOCK * BLOCK] = {0}, p[BLOCK * BLOCK] = {0}, given[BLOCK * BLOCK] = {0};
            for (int j = 0; j < height; j++) {
#define FETCH(to, from) (width == BLOCK ? memcpy(to + j * BLOCK, ROW(uint8_t, from, y0 + j) + x0, BLOCK) \
                                        : memcpy(to + j * BLOCK, ROW(uint8_t, from, y0 + j) + x0, width))
                FETCH(f, frame), FETCH(p, prediction), FETCH(given, weights);
#undef FETCH
            }
            int32_t offsets[BLOCK * BLOCK];
            float shares[BLOCK * BLOCK][4], fy[BLOCK * BLOCK];
            for (int k = 0; k < BLOCK * BLOCK; k++) {
                int x = clamp(interpolate(&quad, 0, k & 7, k >> 3), 0, last_x);
                int y = clamp(interpolate(&quad, 1, k & 7, k >> 3), 0, last_y);
                float e = f[k] - p[k], w = count * robust_weight(e, inverse_scale, given[k]);
                float right = w * (x & 127) / 128.0f;
                offsets[k] = (y >> NODE_BITS) * (int)sums.stride + 2 * (x >> NODE_BITS);
                shares[k][0] = (w - right) * e, shares[k][1] = w - right;
                shares[k][2] = right * e, shares[k][3] = right;
                fy[k] = (y & 127) / 128.0f;
            }
            /* In an order that keeps overlapping stores apart. */
            for (int n = 0; n < BLOCK * BLOCK; n++) {
                int k = n * 19 & 63;
                float *top = (float *)sums.data + offsets[k];
                Pairs share = *(Pairs *)shares[k], lower = share * fy[k];
                *(Pairs *)top += share - lower;
                *(Pairs *)(top + sums.stride) += lower;
            }
        }
    }
}
TWO_PATHS(splat, (Array frame, Array prediction, Array weights, float scale, float count, Array mesh, Array sums),
          (frame, prediction, weights, scale, count, mesh, sums))

INLINE void squared_error_body(Array a, Array b, int cell_log2, Array sums)
{
    int size = 1 << cell_log2;
    for (int cy = 0; cy < sums.rows; cy++) {
        for (int x0 = 0; x0 < a.columns; x0 += STRIP) {
            int32_t columns[STRIP] = {0};
            int width = MIN(STRIP, a.columns - x0);
            for (int y = cy * size; y < MIN((cy + 1) * size, a.rows); y++) {
                const uint8_t *first = ROW(uint8_t, a, y) + x0, *second = ROW(uint8_t, b, y) + x0;
                for (int x = 0; x < width; x++)
                    columns[x] += (uint16_t)((first[x] - second[x]) * (first[x] - second[x]));
            }
            for (int x = 0; x < width; x += size) {
                int32_t sum = 0;
                for (int i = 0; i < size; i++)
                    sum += columns[x + i];
                ROW(int32_t, sums, cy)[(x0 + x) >> cell_log2] = sum;
            }
        }
    }
}
TWO_PATHS(squared_error, (Array a, Array b, int cell_log2, Array sums), (a, b, cell_log2, sums))
