/* From the warped sprite to the prediction: a template for both depths. */

INLINE Sample OWN(shaded)(const int t[TAPS], int16_t centre, int h1, int h2, int v1, int v2)
{
    int16_t twice = 2 * centre, level = centre - (1 << DEPTH >> 1), curve = (Wide)(level * level) >> (DEPTH - 2);
    int sum = (int16_t)t[0] * level + t[1] * (1 << DEPTH >> 2) + (int16_t)t[2] * curve +
              (int16_t)t[3] * (int16_t)(h1 - twice) + (int16_t)t[4] * (int16_t)(h2 - twice) +
              (int16_t)t[5] * (int16_t)(v1 - twice) + (int16_t)t[6] * (int16_t)(v2 - twice);
    return (Sample)clamp(centre + ((sum + 128) >> 8), 0, PEAK);
}

/* Exposure and blur. */
INLINE void JOIN(OWN(shade), _body)(Array plane, const int taps[TAPS], Array out)
{
    int t[TAPS], width = plane.columns;
    memcpy(t, taps, sizeof t);
    for (int y = 0; y < plane.rows; y++) {
        const Sample *r[5], *in = ROW(Sample, plane, y);
        Sample *restrict row = ROW(Sample, out, y);
        for (int i = 0; i < 5; i++)
            r[i] = ROW(Sample, plane, clamp(y + i - 2, 0, plane.rows - 1));
#define AT(x) in[clamp(x, 0, width - 1)]
        for (int x = 0; x < width; x = x == 1 ? MAX(width - 2, 2) : x + 1)
            row[x] = OWN(shaded)(t, in[x], AT(x - 1) + AT(x + 1), AT(x - 2) + AT(x + 2),
                            r[1][x] + r[3][x], r[0][x] + r[4][x]);
#undef AT
        ptrdiff_t x = 2;
#if HAVE_AVX2 && DEPTH == 8
        x = use_vectors ? shade_row_avx2(r, t, width, row) : x;
#endif
        for (; x < width - 2; x++)
            row[x] = OWN(shaded)(t, in[x], in[x - 1] + in[x + 1], in[x - 2] + in[x + 2],
                            r[1][x] + r[3][x], r[0][x] + r[4][x]);
    }
}

KERNEL_PATHS(OWN(shade), (Array plane, const int taps[TAPS], Array out), (plane, taps, out))

/* What is fixed to the frame covers the background, with an opacity in eighths. */
INLINE void JOIN(OWN(cover), _body)(Array plane, Array opacity, int level)
{
    for (int y = 0; y < plane.rows; y++) {
        Sample *restrict row = ROW(Sample, plane, y);
        const uint8_t *eighths = ROW(uint8_t, opacity, y);
        for (int x = 0; x < plane.columns; x++)
            row[x] += (int16_t)(eighths[x] * ((level << (DEPTH - 8)) - row[x]) + 4) >> 3;
    }
}
KERNEL_PATHS(OWN(cover), (Array plane, Array opacity, int level), (plane, opacity, level))

/* The mean of every second pixel of every second row of a cell. */
INLINE Sample OWN(cell_mean)(Array plane, int cell_log2, int cx, int cy)
{
    int size = 1 << cell_log2, shift = 2 * cell_log2 - 2, sum = 0;
    for (int y = cy * size; y < (cy + 1) * size; y += 2) {
        const Sample *row = ROW(Sample, plane, MIN(y, plane.rows - 1));
        for (int x = cx * size; x < (cx + 1) * size; x += 2)
            sum += row[MIN(x, plane.columns - 1)];
    }
    return (Sample)((sum + (1 << shift >> 1)) >> shift);
}

/* Sets the means of the cells that the blur reads: those within two of a set one. */
INLINE void OWN(cell_means)(Array plane, Array mask, int cell_log2, Array means)
{
    for (int cy = 0; cy < means.rows; cy++) {
        for (int cx = -2, latest = -5; cx < means.columns; cx++) {
            for (int j = -2; j <= 2; j++)
                latest = CELL_AT(uint8_t, mask, cx + 2, cy + j) ? cx + 2 : latest;
            if (cx >= 0)
                ROW(Sample, means, cy)[cx] = latest >= cx - 2 ? OWN(cell_mean)(plane, cell_log2, cx, cy) : 0;
        }
    }
}

INLINE int OWN(smoothed)(Array means, int x, int y)
{
    int sum = 8;
    for (int j = -1; j <= 1; j++)
        for (int i = -1; i <= 1; i++)
            sum += CELL_AT(Sample, means, x + i, y + j) << (!i + !j);
    return sum >> 4;
}

/* Blurs the background behind the mask. Works on the squares between cell centres. */
INLINE void JOIN(OWN(hide), _body)(Array plane, Array mask, Array means, int cell_log2)
{
    int size = 1 << cell_log2, span = 2 * size, shift = 2 * cell_log2 + 2;
    OWN(cell_means)(plane, mask, cell_log2, means);
    for (int cy = -1; cy < mask.rows; cy++) {
        for (int cx = -1; cx < mask.columns; cx++) {
            int set[4], blur[4], x0 = cx * size + size / 2, y0 = cy * size + size / 2;
            for (int corner = 0; corner < 4; corner++)
                set[corner] = CELL_AT(uint8_t, mask, cx + corner % 2, cy + corner / 2) != 0;
            if (!(set[0] | set[1] | set[2] | set[3]))
                continue;
            for (int corner = 0; corner < 4; corner++)
                blur[corner] = OWN(smoothed)(means, cx + corner % 2, cy + corner / 2);
            for (int y = MAX(y0, 0); y < MIN(y0 + size, plane.rows); y++) {
                Sample *row = ROW(Sample, plane, y);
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
KERNEL_PATHS(OWN(hide), (Array plane, Array mask, Array means, int cell_log2), (plane, mask, means, cell_log2))

