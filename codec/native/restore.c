/* The restoration filter: each sample moves by a weighted sum of its differences from samples near in space and time. */
#include "kernels.h"

enum { CELL = TILE / 2 }; /* side of the squares that share their weights */

static const int PAIRS[PAIR_COUNT][2] = {{1, 0}, {0, 1}, {1, 1}, {-1, 1}, {2, 0}, {0, 2}};

INLINE Lanes clipped(Lanes a, int16_t limit) { return lesser(greater(a, ALL_LANES(-limit)), ALL_LANES(limit)); }

INLINE int level_of(int value, const int16_t thresholds[LEVELS - 1])
{
    int level = 0;
    for (int i = 0; i < LEVELS - 1; i++)
        level += value > thresholds[i];
    return level;
}

/* The classes of two cells side by side, from their curvature across and down in every second row. */
INLINE void find_classes(const int16_t *at, ptrdiff_t stride, const Restoration *r, uint8_t classes[2])
{
    Lanes across = {0}, down = {0};
    look_ahead(at, stride, CELL);
    for (int j = 0; j < CELL; j += 2, at += 2 * stride) {
        Lanes twice = 2 * LANES_AT(at);
        across += magnitudes(LANES_AT(at - 1) + LANES_AT(at + 1) - twice);
        down += magnitudes(LANES_AT(at - stride) + LANES_AT(at + stride) - twice);
    }
    for (int half = 0; half < 2; half++) {
        int h = half_sum(across, half), v = half_sum(down, half);
        classes[half] = (uint8_t)(DIRECTIONS * level_of(h + v, r->activities) + (2 * h > 3 * v) + 2 * (2 * v > 3 * h));
    }
}

/* How badly a neighbour matches each of two cells. */
INLINE void rate_match(const int16_t *at, const int16_t *other, ptrdiff_t stride, const Restoration *r, uint8_t *levels,
                       ptrdiff_t gap)
{
    Lanes sums = {0};
    look_ahead(other, stride, CELL);
    for (int j = 0; j < CELL; j++)
        sums += magnitudes(LANES_AT(at + j * stride) - LANES_AT(other + j * stride));
    for (int half = 0; half < 2; half++)
        levels[half * gap] = (uint8_t)level_of(half_sum(sums, half), r->mismatches);
}

/* For each cell: its class, then the level of each neighbour's mismatch. */
INLINE void classify_body(Array current, const Array *neighbours, const Restoration *r, Array cells)
{
    int depth = 1 + r->neighbours;
    for (int row = 0; row < cells.rows; row++) {
        for (int column = 0; column < cells.columns / depth; column += 2) {
            ptrdiff_t place = (MARGIN + row * CELL) * current.stride + MARGIN + column * CELL;
            const int16_t *at = (int16_t *)current.data + place;
            uint8_t *cell = ROW(uint8_t, cells, row) + column * depth, classes[2];
            find_classes(at, current.stride, r, classes);
            cell[0] = classes[0], cell[depth] = classes[1];
            for (int n = 0; n < r->neighbours; n++)
                rate_match(at, (int16_t *)neighbours[n].data + place, current.stride, r, cell + 1 + n, depth);
        }
    }
}
TWO_PATHS(classify, (Array current, const Array *neighbours, const Restoration *r, Array cells),
                (current, neighbours, r, cells))

/* Sums wrap at 16 bits, as the format says. */
typedef uint16_t Sums __attribute__((vector_size(sizeof(Lanes))));

/* One value for the left cell and one for the right. */
INLINE Sums side_by_side(int16_t left, int16_t right)
{
    const Lanes is_left = {-1, -1, -1, -1, -1, -1, -1, -1};
    return (Sums)((ALL_LANES(left) & is_left) | (ALL_LANES(right) & ~is_left));
}

INLINE void restore_body(Array current, const Array *neighbours, const Restoration *r, Array cells, Array weights,
                         Array out)
{
    int depth = 1 + r->neighbours;
    ptrdiff_t stride = current.stride;
    int16_t near = r->near_clip, far = r->far_clip;
    for (int row = 0; row < cells.rows; row++) {
        for (int column = 0; column < cells.columns / depth; column += 2) {
            const uint8_t *left = ROW(uint8_t, cells, row) + column * depth, *right = left + depth;
            const int16_t *a = ROW(int16_t, weights, MIN(*left, CLASSES - 1));
            const int16_t *b = ROW(int16_t, weights, MIN(*right, CLASSES - 1));
            ptrdiff_t place = (MARGIN + row * CELL) * stride + MARGIN + column * CELL;
            const int16_t *at = (int16_t *)current.data + place;
            look_ahead(at + 2 * stride, stride, CELL);
            look_ahead(ROW(int16_t, out, row * CELL) + column * CELL, out.stride, CELL);
            Lanes middles[CELL];
            Sums sums[CELL], start = side_by_side(a[0], b[0]) * LIFT_UNIT + (1 << WEIGHT_BITS >> 1);
            for (int j = 0; j < CELL; j++)
                sums[j] = start, middles[j] = LANES_AT(at + j * stride);
            for (int k = 0; k < PAIR_COUNT; k++) {
                int wide = 1 + k, narrow = 1 + PAIR_COUNT + k;
                if (!(a[wide] | b[wide] | a[narrow] | b[narrow]))
                    continue;
                Sums wide_weight = side_by_side(a[wide], b[wide]), narrow_weight = side_by_side(a[narrow], b[narrow]);
                ptrdiff_t step = PAIRS[k][0] + PAIRS[k][1] * stride;
                for (int j = 0; j < CELL; j++) {
                    Lanes first = LANES_AT(at + j * stride + step) - middles[j];
                    Lanes second = LANES_AT(at + j * stride - step) - middles[j];
                    sums[j] += wide_weight * (Sums)(first + second);
                    sums[j] += narrow_weight * (Sums)(clipped(first, near) + clipped(second, near));
                }
            }
            for (int n = 0; n < r->neighbours; n++) {
                int first = SPATIAL_WEIGHTS + LEVELS * n;
                Sums weight = side_by_side(a[first + MIN(left[1 + n], LEVELS - 1)],
                                           b[first + MIN(right[1 + n], LEVELS - 1)]);
                const int16_t *other = (int16_t *)neighbours[n].data + place;
                look_ahead(other, stride, CELL);
                for (int j = 0; j < CELL; j++)
                    sums[j] += weight * (Sums)clipped(LANES_AT(other + j * stride) - middles[j], far);
            }
            for (int j = 0; j < CELL; j++) {
                Lanes sample = middles[j] + ((Lanes)sums[j] >> WEIGHT_BITS);
                LANES_AT(ROW(int16_t, out, row * CELL + j) + column * CELL) =
                    lesser(greater(sample, ALL_LANES(0)), ALL_LANES(FINE_MAX));
            }
        }
    }
}
TWO_PATHS(restore, (Array current, const Array *neighbours, const Restoration *r, Array cells, Array weights, Array out),
          (current, neighbours, r, cells, weights, out))

/* From 10 bits to 8. */
INLINE void narrow_body(Array fine, Array out)
{
    for (int y = 0; y < out.rows; y++) {
        const uint16_t *in = ROW(uint16_t, fine, y);
        uint8_t *restrict row = ROW(uint8_t, out, y);
        for (int x = 0; x < out.columns; x++)
            row[x] = (uint8_t)MIN((uint16_t)(in[x] + 2) >> 2, 255);
    }
}
TWO_PATHS(narrow, (Array fine, Array out), (fine, out))
