/* obvc._kernels: checks the arguments of each kernel and runs it without the GIL. See _kernels.pyi. */
#include "buffers.h"
#include "kernels.h"

int use_vectors;

#define KERNEL(name) static PyObject *call_##name(PyObject *module, PyObject *args)
#define PARSE(...)                            \
    if (!PyArg_ParseTuple(args, __VA_ARGS__)) \
        return NULL;                          \
    Held held = {0}
#define RUN(call)              \
    if (!held.failed) {        \
        Py_BEGIN_ALLOW_THREADS \
        call;                  \
        Py_END_ALLOW_THREADS   \
    }                          \
    return release(&held)
#define TILES(side) (((side) + TILE - 1) / TILE)
#define READ(index, types) hold(&held, o[index], types, 0)
#define WRITE(index, types) hold(&held, o[index], types, 1)
#define LIKE(plane) ((plane).size == 1 ? "B" : "H")

static void check_mesh(Held *held, Array mesh, Array plane)
{
    require(held, (mesh.rows - 1) * BLOCK >= plane.rows && (mesh.columns / 2 - 1) * BLOCK >= plane.columns,
            "mesh smaller than the plane");
}

static void check_cells(Held *held, Array cells, int depth, int bits, Array plane)
{
    if (require(held, bits >= 2 && bits <= 6, "cell size out of range"))
        require(held, cells.rows == ((plane.rows - 1) >> bits) + 1 &&
                      cells.columns == depth * (((plane.columns - 1) >> bits) + 1), "cells do not match the plane");
}

KERNEL(project)
{
    PyObject *o[1];
    long long given[9], *g = given;
    PARSE("(LLLLLLLLL)O", g, g + 1, g + 2, g + 3, g + 4, g + 5, g + 6, g + 7, g + 8, o);
    Array mesh = WRITE(0, "i");
    int64_t matrix[9];
    for (int i = 0; i < 9; i++) {
        matrix[i] = given[i];
        require(&held, given[i] >= -(1LL << 48) && given[i] <= 1LL << 48, "matrix entry too large");
    }
    require(&held, mesh.rows <= 4096 && mesh.columns <= 2 * 4096, "mesh too large");
    RUN(project(matrix, mesh));
}

KERNEL(displace)
{
    PyObject *o[2];
    int bits;
    PARSE("OiO", o, &bits, o + 1);
    Array field = READ(0, "h"), mesh = WRITE(1, "i");
    require(&held, field.columns % 2 == 0 && mesh.columns % 2 == 0, "vectors need two parts");
    require(&held, bits >= 0 && bits <= 16 && field.rows < 1 << 16 && field.columns < 1 << 16, "field out of range");
    RUN(displace(field, bits, mesh));
}

KERNEL(upsample)
{
    PyObject *o[2];
    PARSE("OO", o, o + 1);
    Array plane = READ(0, "BH"), doubled = WRITE(1, LIKE(plane));
    require(&held, doubled.rows == 2 * plane.rows && doubled.columns == 2 * plane.columns, "not twice the size");
    RUN(upsample(plane, doubled));
}

KERNEL(warp)
{
    PyObject *o[3];
    PARSE("OOO", o, o + 1, o + 2);
    Array doubled = READ(0, "BH"), mesh = READ(1, "i"), out = WRITE(2, LIKE(doubled));
    require(&held, MIN(doubled.rows, doubled.columns) >= 2 && MAX(doubled.rows, doubled.columns) <= 1 << 16,
            "sprite size out of range");
    check_mesh(&held, mesh, out);
    RUN(warp(doubled, mesh, out));
}

KERNEL(warp_undoubled)
{
    PyObject *o[3];
    PARSE("OOO", o, o + 1, o + 2);
    Array plane = READ(0, "BH"), mesh = READ(1, "i"), out = WRITE(2, LIKE(plane));
    require(&held, MAX(plane.rows, plane.columns) <= 1 << 15, "sprite size out of range");
    check_mesh(&held, mesh, out);
    RUN(warp_undoubled(plane, mesh, out));
}

/* Widened planes that are used together have the same shape, and no gaps between their rows. */
static void check_widened(Held *held, Array plane, int rows, int columns)
{
    require(held, plane.rows == TILES(rows) * TILE + 2 * MARGIN && plane.columns == TILES(columns) * TILE + 2 * MARGIN,
            "not the widened size");
    require(held, plane.stride == plane.columns && MAX(rows, columns) <= 1 << 14, "unusable layout");
}

KERNEL(widen)
{
    PyObject *o[2];
    PARSE("OO", o, o + 1);
    Array plane = READ(0, "BH"), out = WRITE(1, "h");
    check_widened(&held, out, plane.rows, plane.columns);
    RUN(widen(plane, out));
}

KERNEL(align)
{
    PyObject *o[4];
    unsigned short still;
    PARSE("OOHOO", o, o + 1, &still, o + 2, o + 3);
    Array current = READ(0, "h"), other = READ(1, "h"), vectors = WRITE(2, "h"), out = WRITE(3, "h");
    require(&held, vectors.columns % 2 == 0 && MAX(vectors.rows, vectors.columns) <= 1 << 11, "vectors out of range");
    Array planes[] = {current, other, out};
    for (int i = 0; i < 3 && !held.failed; i++)
        check_widened(&held, planes[i], vectors.rows * TILE, vectors.columns / 2 * TILE);
    RUN(align(current, other, still, vectors, out));
}

/* Holds a widened frame and its neighbours, reads the filter's settings, and checks that they belong together. */
static Array hold_frames(Held *held, PyObject *frame, PyObject *others, Array settings, Restoration *r, Array *neighbours)
{
    Array current = hold(held, frame, "h", 0);
    int rows = current.rows - 2 * MARGIN, columns = current.columns - 2 * MARGIN;
    if (!require(held, settings.rows == 1 && settings.columns * sizeof(int16_t) == sizeof *r, "settings do not match"))
        return current;
    memcpy(r, settings.data, sizeof *r);
    int is_counted = r->neighbours == PyTuple_Size(others) && r->neighbours <= MOST_NEIGHBOURS;
    if (!require(held, is_counted && rows > 0 && columns > 0, "frames out of range"))
        return current;
    require(held, MIN(r->near_clip, r->far_clip) >= 0 && MAX(r->near_clip, r->far_clip) <= FINE_MAX, "clips out of range");
    check_widened(held, current, rows, columns);
    for (int n = 0; n < r->neighbours; n++) {
        neighbours[n] = hold(held, PyTuple_GetItem(others, n), "h", 0);
        check_widened(held, neighbours[n], rows, columns);
        require(held, r->distances[n], "a neighbour is at no distance");
    }
    return current;
}

static void check_tiles(Held *held, Array tiles, Array plane, int margin)
{
    require(held, MAX(tiles.rows, tiles.columns) <= 1 << 10 && plane.rows == tiles.rows * TILE + 2 * margin &&
                  plane.columns == tiles.columns * TILE + 2 * margin, "tiles do not match the plane");
}

KERNEL(classify)
{
    PyObject *o[4];
    Restoration r = {0};
    Array neighbours[MOST_NEIGHBOURS];
    PARSE("OO!OO", o, &PyTuple_Type, o + 1, o + 2, o + 3);
    Array settings = READ(2, "h"), cells = WRITE(3, "B");
    Array current = hold_frames(&held, o[0], o[1], settings, &r, neighbours);
    require(&held, cells.rows == (current.rows - 2 * MARGIN) / 8 &&
                   cells.columns == (current.columns - 2 * MARGIN) / 8 * (1 + r.neighbours), "cells do not match");
    RUN(classify(current, neighbours, &r, cells));
}

KERNEL(restore)
{
    PyObject *o[7];
    Restoration r = {0};
    Array others[MOST_NEIGHBOURS];
    PARSE("OO!OOOOO", o, &PyTuple_Type, o + 1, o + 2, o + 3, o + 4, o + 5, o + 6);
    Array settings = READ(2, "h"), weights = READ(3, "h"), tiles = READ(4, "B?");
    Array vectors = WRITE(5, "h"), out = WRITE(6, "BH");
    Array current = hold_frames(&held, o[0], o[1], settings, &r, others);
    require(&held, weights.rows == CLASSES && weights.columns == SPATIAL_WEIGHTS + LEVELS * r.neighbours,
            "weights do not match");
    require(&held, vectors.rows == MOST_NEIGHBOURS && vectors.columns == 2 * tiles.columns, "vectors do not match");
    check_tiles(&held, tiles, current, MARGIN), check_tiles(&held, tiles, out, 0);
    RUN(restore(current, others, &r, weights, tiles, vectors, out));
}

KERNEL(changed_tiles)
{
    PyObject *o[3];
    PARSE("OOO", o, o + 1, o + 2);
    Array a = READ(0, "h"), b = READ(1, "h"), tiles = WRITE(2, "B?");
    check_tiles(&held, tiles, a, MARGIN), check_tiles(&held, tiles, b, MARGIN);
    require(&held, a.stride == b.stride, "unusable layout");
    RUN(changed_tiles(a, b, tiles));
}

KERNEL(keep_tiles)
{
    PyObject *o[3];
    PARSE("OOO", o, o + 1, o + 2);
    Array before = READ(0, "BH"), tiles = READ(1, "B?"), out = WRITE(2, LIKE(before));
    check_tiles(&held, tiles, before, 0), check_tiles(&held, tiles, out, 0);
    RUN(keep_tiles(before, tiles, out));
}

KERNEL(narrow)
{
    PyObject *o[2];
    PARSE("OO", o, o + 1);
    Array fine = READ(0, "H"), out = WRITE(1, "B");
    same_shape(&held, fine, out);
    RUN(narrow(fine, out));
}

KERNEL(shade)
{
    PyObject *o[2];
    int t[TAPS];
    PARSE("O(iiiiiii)O", o, t, t + 1, t + 2, t + 3, t + 4, t + 5, t + 6, o + 1);
    Array plane = READ(0, "BH"), out = WRITE(1, LIKE(plane));
    for (int i = 0; i < TAPS; i++)
        require(&held, t[i] >= INT16_MIN && t[i] <= INT16_MAX, "tap out of range");
    same_shape(&held, plane, out);
    RUN(shade(plane, t, out));
}

KERNEL(cover)
{
    PyObject *o[2];
    unsigned char level;
    PARSE("OOb", o, o + 1, &level);
    Array plane = WRITE(0, "BH"), opacity = READ(1, "B");
    same_shape(&held, plane, opacity);
    RUN(cover(plane, opacity, level));
}

KERNEL(hide)
{
    PyObject *o[3];
    int bits;
    PARSE("OOiO", o, o + 1, &bits, o + 2);
    Array plane = WRITE(0, "BH"), mask = READ(1, "B?"), means = WRITE(2, LIKE(plane));
    check_cells(&held, mask, 1, bits, plane);
    same_shape(&held, mask, means);
    RUN(hide(plane, mask, means, bits));
}

KERNEL(add_layer)
{
    PyObject *o[3];
    PARSE("OOO", o, o + 1, o + 2);
    Array prediction = READ(0, "B"), layer = READ(1, "H"), out = WRITE(2, "B");
    same_shape(&held, prediction, layer), same_shape(&held, prediction, out);
    RUN(add_layer(prediction, layer, out));
}

KERNEL(add_fine)
{
    PyObject *o[3];
    PARSE("OOO", o, o + 1, o + 2);
    Array prediction = READ(0, "BH"), layer = READ(1, "H"), out = WRITE(2, "H");
    same_shape(&held, prediction, layer), same_shape(&held, prediction, out);
    RUN(add_fine(prediction, layer, out));
}

KERNEL(subtract_fine)
{
    PyObject *o[3];
    PARSE("OOO", o, o + 1, o + 2);
    Array frame = READ(0, "H"), prediction = READ(1, "BH"), layer = WRITE(2, "H");
    same_shape(&held, frame, prediction), same_shape(&held, frame, layer);
    RUN(subtract_fine(frame, prediction, layer));
}

KERNEL(subtract)
{
    PyObject *o[3];
    PARSE("OOO", o, o + 1, o + 2);
    Array frame = READ(0, "B"), prediction = READ(1, "B"), layer = WRITE(2, "H");
    same_shape(&held, frame, prediction), same_shape(&held, frame, layer);
    RUN(subtract(frame, prediction, layer));
}

KERNEL(block_sums)
{
    PyObject *o[4];
    float scale;
    int bits;
    PARSE("OOOfiO", o, o + 1, o + 2, &scale, &bits, o + 3);
    Array frame = READ(0, "B"), prediction = READ(1, "B"), weights = READ(2, "B"), sums = WRITE(3, "f");
    same_shape(&held, frame, prediction), same_shape(&held, frame, weights);
    check_cells(&held, sums, SUMS, bits, frame);
    RUN(block_sums(frame, prediction, weights, scale, bits, sums));
}

KERNEL(splat)
{
    PyObject *o[5];
    float scale, count;
    PARSE("OOOffOO", o, o + 1, o + 2, &scale, &count, o + 3, o + 4);
    Array frame = READ(0, "B"), prediction = READ(1, "B"), weights = READ(2, "B"), mesh = READ(3, "i");
    Array sums = WRITE(4, "f");
    same_shape(&held, frame, prediction), same_shape(&held, frame, weights);
    check_mesh(&held, mesh, frame);
    require(&held, sums.rows >= 2 && sums.columns >= 4 && MAX(sums.rows, sums.columns) <= 1 << 16, "sums out of range");
    RUN(splat(frame, prediction, weights, scale, count, mesh, sums));
}

KERNEL(shading_sums)
{
    PyObject *o[4];
    float t[TAPS], scale;
    int gap;
    PARSE("OOO(fffffff)fiO", o, o + 1, o + 2, t, t + 1, t + 2, t + 3, t + 4, t + 5, t + 6, &scale, &gap, o + 3);
    Array frame = READ(0, "B"), view = READ(1, "B"), weights = READ(2, "B"), sums = WRITE(3, "f");
    same_shape(&held, frame, view), same_shape(&held, frame, weights);
    require(&held, gap >= 1 && gap <= 1 << 16, "gap out of range");
    require(&held, sums.rows == TAPS + 1 && sums.columns == TAPS + 1, "sums out of range");
    RUN(shading_sums(frame, view, weights, t, scale, gap, sums));
}

KERNEL(squared_error)
{
    PyObject *o[3];
    int bits;
    PARSE("OOiO", o, o + 1, &bits, o + 2);
    Array a = READ(0, "B"), b = READ(1, "B"), sums = WRITE(2, "i");
    same_shape(&held, a, b);
    check_cells(&held, sums, 1, bits, a);
    RUN(squared_error(a, b, bits, sums));
}

static int choose_path(int vectors)
{
#if HAVE_AVX2
    use_vectors = vectors && __builtin_cpu_supports("avx2");
#endif
    return use_vectors;
}

KERNEL(allow_vectors)
{
    int allowed;
    return PyArg_ParseTuple(args, "p", &allowed) ? PyBool_FromLong(choose_path(allowed)) : NULL;
}

#define METHOD(name) {#name, call_##name, METH_VARARGS}
static PyMethodDef methods[] = {
    METHOD(project), METHOD(displace), METHOD(upsample), METHOD(warp), METHOD(shade), METHOD(cover), METHOD(hide),
    METHOD(add_layer), METHOD(subtract), METHOD(block_sums), METHOD(splat), METHOD(squared_error),
    METHOD(shading_sums), METHOD(warp_undoubled), METHOD(widen), METHOD(align), METHOD(classify),
    METHOD(changed_tiles), METHOD(keep_tiles), METHOD(restore), METHOD(narrow),
    METHOD(add_fine), METHOD(subtract_fine), METHOD(allow_vectors), {NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernels", NULL, -1, methods};

PyMODINIT_FUNC PyInit__kernels(void)
{
    const char *portable = getenv("OBVC_PORTABLE");
    choose_path(!portable || strcmp(portable, "1"));
    return PyModule_Create(&definition);
}
