/* Where in the sprite each mesh node of a frame lies. */
#include "kernels.h"

static int64_t floor_divide(int64_t a, int64_t b) { return a / b - (a % b < 0); }

void project(const int64_t m[9], Array mesh)
{
    for (int y = 0; y < mesh.rows; y++) {
        int32_t *row = ROW(int32_t, mesh, y);
        for (int x = 0; x < mesh.columns / 2; x++) {
            int64_t depth = MAX(m[6] * x + m[7] * y + m[8], 1);
            for (int axis = 0; axis < 2; axis++) {
                int64_t at = floor_divide(m[3 * axis] * x + m[3 * axis + 1] * y + m[3 * axis + 2] + depth / 2, depth);
                row[2 * x + axis] = (int32_t)MIN(MAX(at, -NODE_LIMIT), NODE_LIMIT);
            }
        }
    }
}

/* Moves each node by the field's value at the node. */
void displace(Array field, int spacing_log2, Array mesh)
{
    int last_x = field.columns / 2 - 1, last_y = field.rows - 1;
    for (int y = 0; y < mesh.rows; y++) {
        for (int32_t *node = ROW(int32_t, mesh, y), *end = node + mesh.columns; node < end; node += 2) {
            int u = clamp(node[0] >> spacing_log2, 0, last_x << NODE_BITS), x0 = u >> NODE_BITS, fx = u & 127;
            int v = clamp(node[1] >> spacing_log2, 0, last_y << NODE_BITS), y0 = v >> NODE_BITS, fy = v & 127;
            const int16_t *top = ROW(int16_t, field, y0), *bottom = ROW(int16_t, field, MIN(y0 + 1, last_y));
            for (int axis = 0; axis < 2; axis++) {
                int left = 2 * x0 + axis, right = 2 * MIN(x0 + 1, last_x) + axis;
                int sum = (128 - fy) * ((128 - fx) * top[left] + fx * top[right]) +
                          fy * ((128 - fx) * bottom[left] + fx * bottom[right]);
                node[axis] = clamp(node[axis], -NODE_LIMIT, NODE_LIMIT) + ((sum + 8192) >> 14);
            }
        }
    }
}
