/* Widens planes, compares them and moves one onto another, tile by tile. */
#include "searching.h"

/* Copies a plane into the middle of a larger one, with 10 bits, and repeats its edges around it. */
INLINE void widen_body(Array plane, Array out)
{
    int is_fine = plane.size == 2;
    for (int y = 0; y < out.rows; y++) {
        int from = clamp(y - MARGIN, 0, plane.rows - 1);
        int16_t *restrict row = ROW(int16_t, out, y);
        const uint16_t *fine = ROW(uint16_t, plane, is_fine ? from : 0);
        const uint8_t *bytes = ROW(uint8_t, plane, from);
        if (is_fine)
            for (int x = 0; x < plane.columns; x++)
                row[MARGIN + x] = fine[x] & FINE_MAX;
        else
            for (int x = 0; x < plane.columns; x++)
                row[MARGIN + x] = bytes[x] << 2;
        int16_t first = row[MARGIN], last = row[MARGIN + plane.columns - 1];
        for (int x = 0; x < MARGIN; x++)
            row[x] = first;
        for (int x = MARGIN + plane.columns; x < out.columns; x++)
            row[x] = last;
    }
}
TWO_PATHS(widen, (Array plane, Array out), (plane, out))

/* `vectors` holds a guess for each block, and gets the result. A mismatch up to `still` ends a search. */
INLINE void align_body(Array current, Array other, int still, Array vectors, Array out)
{
    for (int row = 0; row < vectors.rows; row++) {
        for (int column = 0; column < vectors.columns / 2; column++) {
            int16_t *own = ROW(int16_t, vectors, row) + 2 * column;
            const int16_t *guesses[] = {own, column ? own - 2 : own, row ? own - vectors.stride : own};
            Search search = search_for(current, other, row, column);
            Lanes block[TILE];
            align_block(&search, guesses, 3, still, block);
            own[0] = (int16_t)search.best[0], own[1] = (int16_t)search.best[1];
            for (int j = 0; j < TILE; j++)
                LANES_AT(tile_in(out, row, column) + j * out.stride) = block[j];
        }
    }
}
TWO_PATHS(align, (Array current, Array other, int still, Array vectors, Array out),
          (current, other, still, vectors, out))

/* Marks the tiles in which two planes differ, or in the samples around them that the filter reads. */
INLINE void changed_tiles_body(Array a, Array b, Array tiles)
{
    for (int row = 0; row < tiles.rows; row++) {
        for (int column = 0; column < tiles.columns; column++) {
            const int16_t *first = tile_in(a, row, column), *second = tile_in(b, row, column);
            Lanes differences = LANES_AT(first) ^ LANES_AT(second);
            look_ahead(first, a.stride, TILE), look_ahead(second, a.stride, TILE);
            if (is_zero(differences)) { /* else one row has settled it, as it mostly does where the camera moves */
                for (ptrdiff_t j = -FILTER_REACH; j < TILE + FILTER_REACH; j++) {
                    ptrdiff_t left = j * a.stride - FILTER_REACH, right = j * a.stride + FILTER_REACH;
                    differences |= LANES_AT(first + left) ^ LANES_AT(second + left);
                    differences |= LANES_AT(first + right) ^ LANES_AT(second + right);
                }
            }
            ROW(uint8_t, tiles, row)[column] = !is_zero(differences);
        }
    }
}
TWO_PATHS(changed_tiles, (Array a, Array b, Array tiles), (a, b, tiles))

/* Copies the tiles that are not marked. These planes are of whole tiles, and have no margin. */
void keep_tiles(Array before, Array tiles, Array out)
{
    size_t tile_bytes = TILE * out.size;
    for (int row = 0; row < tiles.rows; row++) {
        const uint8_t *marks = ROW(uint8_t, tiles, row);
        for (int start = 0, end; start < tiles.columns; start = end + 1) {
            for (end = start; end < tiles.columns && !marks[end];)
                end++;
            for (int y = row * TILE; y < (row + 1) * TILE && end > start; y++)
                memcpy((char *)out.data + y * out.stride * out.size + start * tile_bytes,
                       (char *)before.data + y * before.stride * out.size + start * tile_bytes,
                       (end - start) * tile_bytes);
        }
    }
}
