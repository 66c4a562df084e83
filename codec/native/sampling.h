/* Doubling and sampling a sprite: a template for both depths. */

INLINE Sample OWN(halfway)(int a, int b, int c, int d) /* sums of the sample pairs, nearest first */
{
    Wide value = (Wide)(40 * a - 11 * b + 4 * c - d + 32) >> 6;
    return (Sample)clamp(value, 0, PEAK);
}

INLINE void OWN(double_row)(const Sample *restrict in, int width, Sample *restrict out)
{
#define AT(x) in[clamp(x, 0, width - 1)]
    for (int x = 0; x < width; x = x == 2 ? MAX(width - 4, 3) : x + 1) {
        out[2 * x] = in[x];
        out[2 * x + 1] = OWN(halfway)(AT(x) + AT(x + 1), AT(x - 1) + AT(x + 2),
                                 AT(x - 2) + AT(x + 3), AT(x - 3) + AT(x + 4));
    }
#undef AT
    for (ptrdiff_t x = 3; x < width - 4; x++) {
        out[2 * x] = in[x];
        out[2 * x + 1] = OWN(halfway)(in[x] + in[x + 1], in[x - 1] + in[x + 2],
                                 in[x - 2] + in[x + 3], in[x - 3] + in[x + 4]);
    }
}

INLINE void JOIN(OWN(upsample), _body)(Array plane, Array doubled)
{
    for (int y = 0; y < plane.rows; y++)
        OWN(double_row)(ROW(Sample, plane, y), plane.columns, ROW(Sample, doubled, 2 * y));
    for (int y = 0; y < plane.rows; y++) {
        const Sample *r[8];
        Sample *restrict out = ROW(Sample, doubled, 2 * y + 1);
        for (int i = 0; i < 8; i++)
            r[i] = ROW(Sample, doubled, 2 * clamp(y + i - 3, 0, plane.rows - 1));
        for (int x = 0; x < doubled.columns; x++)
            out[x] = OWN(halfway)(r[3][x] + r[4][x], r[2][x] + r[5][x], r[1][x] + r[6][x], r[0][x] + r[7][x]);
    }
}
KERNEL_PATHS(OWN(upsample), (Array plane, Array doubled), (plane, doubled))

/* Positions and weights are worked out in loops that vectorise; only the loads stay scalar. */
static void OWN(warp_block)(Array doubled, const Quad *quad, int width, int height, Sample *out, ptrdiff_t stride)
{
    int last_x = (doubled.columns - 2) << 6, last_y = (doubled.rows - 2) << 6, pitch = (int)doubled.stride;
    for (int j = 0; j < height; j++, out += stride) {
        int32_t offsets[BLOCK];
        uint16_t fx[BLOCK], fy[BLOCK], a[BLOCK], b[BLOCK], c[BLOCK], d[BLOCK];
        Sample row[BLOCK];
        for (int i = 0; i < BLOCK; i++) {
            int x = clamp(interpolate(quad, 0, i, j), 0, last_x), y = clamp(interpolate(quad, 1, i, j), 0, last_y);
            offsets[i] = (y >> 6) * pitch + (x >> 6), fx[i] = x & 63, fy[i] = y & 63;
        }
        for (int i = 0; i < BLOCK; i++) {
            const Sample *at = (const Sample *)doubled.data + offsets[i];
            a[i] = at[0], b[i] = at[1], c[i] = at[pitch], d[i] = at[pitch + 1];
        }
        for (int i = 0; i < BLOCK; i++) {
            uint16_t top = a[i] * (64 - fx[i]) + b[i] * fx[i], bottom = c[i] * (64 - fx[i]) + d[i] * fx[i];
            row[i] = (Sample)((top * (64 - fy[i]) + bottom * fy[i] + 2048) >> 12);
        }
        memcpy(out, row, width * sizeof(Sample));
    }
}

/* The doubled sprite's value at one place, from the sprite itself. */
static int OWN(doubled_sample)(Array plane, int x, int y)
{
    int columns[8], wide[8];
    for (int i = 0; i < 8; i++)
        columns[i] = clamp(x / 2 + i - 3, 0, plane.columns - 1);
    for (int j = y % 2 ? 0 : 3; j < (y % 2 ? 8 : 4); j++) {
        const Sample *row = ROW(Sample, plane, clamp(y / 2 + j - 3, 0, plane.rows - 1));
#define PAIR(i) row[columns[3 - i]] + row[columns[4 + i]]
        wide[j] = x % 2 ? OWN(halfway)(PAIR(0), PAIR(1), PAIR(2), PAIR(3)) : row[columns[3]];
#undef PAIR
    }
    return y % 2 ? OWN(halfway)(wide[3] + wide[4], wide[2] + wide[5], wide[1] + wide[6], wide[0] + wide[7]) : wide[3];
}

/* What upsample and then warp give, at a cost that does not depend on the size of the sprite. */
static void OWN(warp_undoubled)(Array plane, Array mesh, Array out)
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
                        sum += weight * OWN(doubled_sample)(plane, (x >> 6) + corner % 2, (y >> 6) + corner / 2);
                }
                ROW(Sample, out, row)[first + i] = (Sample)(sum >> 12);
            }
        }
    }
}
