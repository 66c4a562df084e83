/* The WebAssembly face of the kernels and the arithmetic decoder. native.js makes every array, in the right shape. */
#include "engine.h"
#include "kernels.h"

#define EXPORT(name) __attribute__((export_name(#name))) call_##name

int use_vectors;

typedef struct {
    Engine engine;
    Context integers[INTEGER_CONTEXTS], masks[MASK_CONTEXTS];
} Coder;

enum { DATA_OFFSET = 32 }; /* from an array to its elements */

/* Returns an array of zeros, or NULL. */
Array *EXPORT(array)(int rows, int columns, int size)
{
    uint64_t bytes = (uint64_t)rows * columns * size;
    Array *array = bytes < 1 << 30 ? calloc(1, DATA_OFFSET + bytes) : NULL;
    if (array)
        *array = (Array){(char *)array + DATA_OFFSET, columns, rows, columns, size};
    return array;
}

void EXPORT(release)(void *memory) { free(memory); }

/* The data must outlive the coder. */
Coder *EXPORT(coder)(const Array *data, int size)
{
    Coder *coder = calloc(1, sizeof *coder);
    if (coder) {
        coder->engine = (Engine){.reading = 1, .size = size, .bytes = data->data};
        engine_start(&coder->engine);
    }
    return coder;
}

void EXPORT(integers)(Coder *coder, const Array *values) { code_integers(&coder->engine, coder->integers, *values); }
void EXPORT(mask)(Coder *coder, const Array *mask, const Array *last) { code_mask(&coder->engine, coder->masks, *mask, last); }
int EXPORT(heads)(Coder *coder, const Array *heads, int known) { return code_heads(&coder->engine, *heads, known); }

void EXPORT(project)(const Array *matrix, const Array *mesh) { project(matrix->data, *mesh); }
void EXPORT(displace)(const Array *field, int bits, const Array *mesh) { displace(*field, bits, *mesh); }
void EXPORT(upsample)(const Array *plane, const Array *doubled) { upsample(*plane, *doubled); }
void EXPORT(warp)(const Array *doubled, const Array *mesh, const Array *out) { warp(*doubled, *mesh, *out); }
void EXPORT(shade)(const Array *plane, const Array *taps, const Array *out) { shade(*plane, taps->data, *out); }
void EXPORT(cover)(const Array *plane, const Array *opacity, int level) { cover(*plane, *opacity, level); }
void EXPORT(hide)(const Array *plane, const Array *mask, int bits, const Array *means) { hide(*plane, *mask, *means, bits); }
void EXPORT(addLayer)(const Array *base, const Array *layer, const Array *out) { add_layer(*base, *layer, *out); }
void EXPORT(addFine)(const Array *base, const Array *layer, const Array *out) { add_fine(*base, *layer, *out); }
void EXPORT(narrow)(const Array *fine, const Array *out) { narrow(*fine, *out); }
void EXPORT(widen)(const Array *plane, const Array *out) { widen(*plane, *out); }

/* `others` holds the addresses of the neighbours' arrays, and `settings` a Restoration. */
void EXPORT(restore)(const Array *current, const Array *others, const Array *settings, const Array *weights,
                     const Array *tiles, const Array *vectors, const Array *out)
{
    Array frames[MOST_NEIGHBOURS];
    const Restoration *r = settings->data;
    for (int n = 0; n < r->neighbours; n++)
        frames[n] = *((Array **)others->data)[n];
    restore(*current, frames, r, *weights, *tiles, *vectors, *out);
}
