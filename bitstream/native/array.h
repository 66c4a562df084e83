/* The arrays that all C code works on. */
#ifndef OBVC_ARRAY_H
#define OBVC_ARRAY_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Rows of adjacent elements. Further axes count as part of the row. */
typedef struct {
    void *data;
    ptrdiff_t stride; /* in elements */
    int rows, columns;
    int size; /* bytes an element */
} Array;

#define ROW(type, array, y) ((type *)(array).data + (ptrdiff_t)(y) * (array).stride)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

static inline int clamp(int value, int low, int high) { return MIN(MAX(value, low), high); }

#endif
