/* Finds what a neighbouring frame shows in the place of one tile. Planes have 10 bits and a margin. */
#include "kernels.h"

enum { WIDE_STEP = 8, MOST_MOVES = 4, FRACTION = 8 };

/* Cubic interpolation at each eighth of a pixel, in 1/32. */
static const int16_t CUBIC[FRACTION][4] = {
    {0, 32, 0, 0},    {-2, 31, 4, -1}, {-3, 28, 8, -1}, {-4, 24, 14, -2},
    {-3, 19, 19, -3}, {-2, 14, 24, -4}, {-1, 8, 28, -3}, {-1, 4, 31, -2},
};

/* The sum of absolute differences over every second row of a block. */
INLINE int mismatch(const int16_t *a, ptrdiff_t stride, const int16_t *b, ptrdiff_t b_stride)
{
    Lanes sums = {0};
    for (int j = 0; j < TILE; j += 2)
        sums += magnitudes(LANES_AT(a + j * stride) - LANES_AT(b + j * b_stride));
    return half_sum(sums, 0) + half_sum(sums, 1);
}

typedef struct {
    const int16_t *block, *other; /* the block, and the same place in the other frame */
    ptrdiff_t stride;
    int low[2], high[2]; /* of a vector, so that every read stays within the margin */
    int best[2], least;
} Search;

/* Where a tile starts in a widened plane. */
INLINE int16_t *tile_in(Array plane, int row, int column)
{
    return ROW(int16_t, plane, MARGIN + row * TILE) + MARGIN + column * TILE;
}

INLINE Search search_for(Array current, Array other, int row, int column)
{
    int rows = (current.rows - 2 * MARGIN) / TILE, columns = (current.columns - 2 * MARGIN) / TILE;
    return (Search){
        tile_in(current, row, column), tile_in(other, row, column), current.stride,
        {-REACH - column * TILE, -REACH - row * TILE},
        {REACH + (columns - 1 - column) * TILE, REACH + (rows - 1 - row) * TILE},
    };
}

INLINE int mismatch_at(const Search *s, int x, int y)
{
    return mismatch(s->block, s->stride, s->other + y * s->stride + x, s->stride);
}

INLINE void consider(Search *s, int x, int y)
{
    x = clamp(x, s->low[0], s->high[0]), y = clamp(y, s->low[1], s->high[1]);
    if (x == s->best[0] && y == s->best[1])
        return;
    int error = mismatch_at(s, x, y);
    if (error < s->least)
        s->best[0] = x, s->best[1] = y, s->least = error;
}

/* Moves the vector by `step` along either axis, for as long as that helps. */
INLINE void descend(Search *s, int step)
{
    for (int move = 0, before = -1; move < MOST_MOVES && s->least != before; move++) {
        int x = s->best[0], y = s->best[1];
        before = s->least;
        consider(s, x - step, y), consider(s, x + step, y), consider(s, x, y - step), consider(s, x, y + step);
    }
}

/* The tip of a V through three errors, in eighths of a pixel from the middle one. */
INLINE int tip(int before, int middle, int after)
{
    int slope = MAX(MAX(before, after) - middle, 1);
    return clamp((FRACTION * (before - after) + (before > after ? slope : -slope)) / (2 * slope), -4, 4);
}

/* Taken as a change from the second sample, so that the sum fits 16 bits. */
INLINE Lanes interpolated(Lanes a, Lanes b, Lanes c, Lanes d, const int16_t taps[4])
{
    Lanes change = (a - b) * taps[0] + (c - b) * taps[2] + (d - b) * taps[3];
    return lesser(greater(b + ((change + 16) >> 5), ALL_LANES(0)), ALL_LANES(FINE_MAX));
}

INLINE void shift_block(const int16_t *from, ptrdiff_t stride, int x8, int y8, Lanes to[TILE])
{
    Lanes rows[TILE + 3];
    from += ((y8 >> 3) - 1) * stride + (x8 >> 3);
    for (int j = 0; j < TILE + 3; j++, from += stride)
        rows[j] = interpolated(LANES_AT(from - 1), LANES_AT(from), LANES_AT(from + 1), LANES_AT(from + 2), CUBIC[x8 & 7]);
    for (int j = 0; j < TILE; j++)
        to[j] = interpolated(rows[j], rows[j + 1], rows[j + 2], rows[j + 3], CUBIC[y8 & 7]);
}

/* Finds a block's vector, and writes what the other frame shows there. */
INLINE void align_block(Search *s, const int16_t *guesses[], int count, int still, Lanes out[TILE])
{
    look_ahead(s->block, s->stride, TILE), look_ahead(s->other, s->stride, TILE);
    s->best[0] = s->best[1] = 0;
    s->least = mismatch_at(s, 0, 0);
    if (s->least > still) {
        for (int i = 0; i < count; i++)
            consider(s, guesses[i][0], guesses[i][1]);
        for (int step = WIDE_STEP; step > 1 && s->least > 8 * still; step /= 2)
            descend(s, step);
        descend(s, 1);
    }
    int x = s->best[0], y = s->best[1];
    const int16_t *match = s->other + y * s->stride + x;
    if (s->least > still) {
        int x8 = tip(mismatch_at(s, x - 1, y), s->least, mismatch_at(s, x + 1, y));
        int y8 = tip(mismatch_at(s, x, y - 1), s->least, mismatch_at(s, x, y + 1));
        if (x8 || y8) {
            shift_block(match, s->stride, x8, y8, out);
            if (mismatch(s->block, s->stride, (int16_t *)out, TILE) < s->least)
                return;
        }
    }
    for (int j = 0; j < TILE; j++)
        out[j] = LANES_AT(match + j * s->stride);
}
