/* Checked access to NumPy arrays through the buffer protocol. */
#ifndef OBVC_BUFFERS_H
#define OBVC_BUFFERS_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "array.h"

/* The buffers that one call holds. Once one is refused, `failed` stays set and an exception is pending. */
typedef struct {
    Py_buffer views[20];
    int count, failed;
} Held;

static inline int require(Held *held, int condition, const char *message)
{
    if (!held->failed && !condition) {
        PyErr_SetString(PyExc_ValueError, message);
        held->failed = 1;
    }
    return !held->failed;
}

static inline Array hold(Held *held, PyObject *object, const char *types, int writable)
{
    Array array = {0};
    Py_buffer *view = &held->views[held->count];
    if (held->failed || PyObject_GetBuffer(object, view, writable ? PyBUF_RECORDS : PyBUF_RECORDS_RO)) {
        held->failed = 1;
        return array;
    }
    held->count++;
    char type = view->format[0] == 'l' && view->itemsize == 4 ? 'i' : view->format[0];
    if (!require(held, type && strchr(types, type) && !view->format[1], "array of the wrong type") ||
        !require(held, view->ndim >= 2 && view->len > 0, "array must have two axes and not be empty"))
        return array;
    Py_ssize_t columns = 1;
    for (int axis = view->ndim - 1; axis > 0; axis--) {
        require(held, view->shape[axis] == 1 || view->strides[axis] == columns * view->itemsize, "rows have gaps");
        columns *= view->shape[axis];
    }
    Py_ssize_t stride = view->shape[0] == 1 ? columns : view->strides[0] / view->itemsize;
    require(held, stride >= columns && columns < 1 << 28 && view->shape[0] < (1 << 30) / stride, "unusable layout");
    return (Array){view->buf, stride, (int)view->shape[0], (int)columns, (int)view->itemsize};
}

static inline int same_shape(Held *held, Array a, Array b)
{
    return require(held, a.rows == b.rows && a.columns == b.columns, "arrays differ in shape");
}

static inline PyObject *release(Held *held)
{
    while (held->count)
        PyBuffer_Release(&held->views[--held->count]);
    return held->failed ? NULL : Py_NewRef(Py_None);
}

#endif
