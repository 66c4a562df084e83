/* The restoration filter: each sample moves by a weighted sum of its differences from samples near in space and time. */
#include "searching.h"

enum {
    CELL = TILE / 2,       /* side of the squares that share their weights */
    LONGEST_GUESS = 16383, /* pixels */
};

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
INLINE void rate_match(const int16_t *at, ptrdiff_t stride, const int16_t *other, ptrdiff_t other_stride,
                       const Restoration *r, uint8_t levels[2])
{
    Lanes sums = {0};
    for (int j = 0; j < CELL; j++)
        sums += magnitudes(LANES_AT(at + j * stride) - LANES_AT(other + j * other_stride));
    for (int half = 0; half < 2; half++)
        levels[half] = (uint8_t)level_of(half_sum(sums, half), r->mismatches);
}

/* For each cell: its class, then the level of each aligned neighbour's mismatch. The encoder fits weights to these. */
INLINE void classify_body(Array current, const Array *neighbours, const Restoration *r, Array cells)
{
    int depth = 1 + r->neighbours;
    for (int row = 0; row < cells.rows; row++) {
        for (int column = 0; column < cells.columns / depth; column += 2) {
            ptrdiff_t place = (MARGIN + row * CELL) * current.stride + MARGIN + column * CELL;
            const int16_t *at = (int16_t *)current.data + place;
            uint8_t *cell = ROW(uint8_t, cells, row) + column * depth, pair[2];
            find_classes(at, current.stride, r, pair);
            cell[0] = pair[0], cell[depth] = pair[1];
            for (int n = 0; n < r->neighbours; n++) {
                rate_match(at, current.stride, (int16_t *)neighbours[n].data + place, current.stride, r, pair);
                cell[1 + n] = pair[0], cell[depth + 1 + n] = pair[1];
            }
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

/* Which weights of a class are not all 0: a bit for each neighbour, and this one for any weight at all. */
enum { ANY_WEIGHT = 1 << MOST_NEIGHBOURS };

INLINE int uses_of(const int16_t *weights, int neighbours)
{
    int uses = 0;
    for (int i = 0; i < SPATIAL_WEIGHTS + LEVELS * neighbours; i++)
        if (weights[i])
            uses |= ANY_WEIGHT | (i < SPATIAL_WEIGHTS ? 0 : 1 << (i - SPATIAL_WEIGHTS) / LEVELS);
    return uses;
}

/* A part of a vector, scaled from one distance to another and rounded down. */
INLINE int16_t scaled(int part, int distance, int before)
{
    int product = before < 0 ? -part * distance : part * distance, divisor = MAX(before, -before);
    return (int16_t)clamp(product / divisor - (product % divisor < 0), -LONGEST_GUESS, LONGEST_GUESS);
}

/* Aligns a tile with the neighbours whose bits are set; its vector for any other is 0.
   `vectors` has a row for each neighbour, with the last vector that each column of tiles got. */
INLINE void align_tile(Array current, const Array *others, const Restoration *r, int row, int column, int wanted,
                       Array vectors, Lanes blocks[][TILE])
{
    for (int n = 0; n < r->neighbours; n++) {
        int16_t *own = ROW(int16_t, vectors, n) + 2 * column, guess[2] = {0, 0};
        if (!(wanted >> n & 1)) {
            own[0] = own[1] = 0;
            continue;
        }
        for (int axis = 0; n && axis < 2; axis++)
            guess[axis] = scaled(own[axis - vectors.stride], r->distances[n], r->distances[n - 1]);
        const int16_t *guesses[] = {guess, column ? own - 2 : guess, row ? own : guess};
        Search search = search_for(current, others[n], row, column);
        align_block(&search, guesses, 3, r->still, blocks[n]);
        own[0] = (int16_t)search.best[0], own[1] = (int16_t)search.best[1];
    }
}

/* Adds the terms within the frame for two cells side by side, whose weights are `a` and `b`. */
INLINE void add_spatial(const int16_t *at, ptrdiff_t stride, const int16_t *a, const int16_t *b, int16_t near,
                        const Lanes middles[CELL], Sums sums[CELL])
{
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
}

/* Writes one row of a tile, with 10 bits or narrowed to 8. */
INLINE void put_row(Array out, int y, int x, Lanes samples)
{
    typedef uint8_t Bytes __attribute__((vector_size(TILE), aligned(1), may_alias));
    if (out.size == 2)
        LANES_AT(ROW(int16_t, out, y) + x) = samples;
    else
        *(Bytes *)(ROW(uint8_t, out, y) + x) = __builtin_convertvector(lesser((samples + 2) >> 2, ALL_LANES(255)), Bytes);
}

/* Filters the upper or the lower two cells of a tile. `blocks` has the aligned neighbours that `uses` names. */
INLINE void filter_cells(const int16_t *at, ptrdiff_t stride, const Restoration *r, const int16_t *a, const int16_t *b,
                         int uses, Lanes blocks[][TILE], int top, Lanes samples[CELL])
{
    for (int j = 0; j < CELL; j++)
        samples[j] = LANES_AT(at + j * stride);
    if (!uses)
        return;
    Sums sums[CELL], start = side_by_side(a[0], b[0]) * LIFT_UNIT + (1 << WEIGHT_BITS >> 1);
    for (int j = 0; j < CELL; j++)
        sums[j] = start;
    add_spatial(at, stride, a, b, r->near_clip, samples, sums);
    for (int n = 0; n < r->neighbours; n++) {
        if (!(uses >> n & 1))
            continue;
        const Lanes *other = blocks[n] + top;
        uint8_t levels[2];
        rate_match(at, stride, (const int16_t *)other, TILE, r, levels);
        int first = SPATIAL_WEIGHTS + LEVELS * n;
        Sums weight = side_by_side(a[first + levels[0]], b[first + levels[1]]);
        for (int j = 0; j < CELL; j++)
            sums[j] += weight * (Sums)clipped(other[j] - samples[j], r->far_clip);
    }
    for (int j = 0; j < CELL; j++)
        samples[j] = lesser(greater(samples[j] + ((Lanes)sums[j] >> WEIGHT_BITS), ALL_LANES(0)), ALL_LANES(FINE_MAX));
}

/* Takes each marked tile through all steps while it is in the cache. The others count as still, and are not written. */
INLINE void restore_body(Array current, const Array *others, const Restoration *r, Array weights, Array tiles,
                         Array vectors, Array out)
{
    int uses[CLASSES];
    for (int i = 0; i < CLASSES; i++)
        uses[i] = uses_of(ROW(int16_t, weights, i), r->neighbours);
    for (int row = 0; row < tiles.rows; row++) {
        for (int column = 0; column < tiles.columns; column++) {
            const int16_t *at = tile_in(current, row, column);
            Lanes blocks[MOST_NEIGHBOURS][TILE];
            if (!ROW(uint8_t, tiles, row)[column]) {
                align_tile(current, others, r, row, column, 0, vectors, blocks);
                continue;
            }
            uint8_t classes[2][2];
            int used[2];
            for (int half = 0; half < 2; half++) {
                find_classes(at + half * CELL * current.stride, current.stride, r, classes[half]);
                used[half] = uses[classes[half][0]] | uses[classes[half][1]];
            }
            align_tile(current, others, r, row, column, r->searches_all ? ~0 : used[0] | used[1], vectors, blocks);
            for (int half = 0; half < 2; half++) {
                Lanes samples[CELL];
                filter_cells(at + half * CELL * current.stride, current.stride, r, ROW(int16_t, weights, classes[half][0]),
                             ROW(int16_t, weights, classes[half][1]), used[half], blocks, half * CELL, samples);
                for (int j = 0; j < CELL; j++)
                    put_row(out, row * TILE + half * CELL + j, column * TILE, samples[j]);
            }
        }
    }
}
TWO_PATHS(restore,
          (Array current, const Array *others, const Restoration *r, Array weights, Array tiles, Array vectors, Array out),
          (current, others, r, weights, tiles, vectors, out))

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
