/* obvc.bitstream._coder: the Python face of the arithmetic coder. See _coder.pyi. */
#include "buffers.h"
#include "engine.h"

typedef struct {
    PyObject_HEAD
    Engine engine;
    Context integers[INTEGER_CONTEXTS], masks[MASK_CONTEXTS];
} Coder;

static PyObject *coder_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    const char *data = NULL;
    Py_ssize_t size = 0;
    if (!PyArg_ParseTuple(args, "|y#", &data, &size))
        return NULL;
    Coder *self = (Coder *)PyType_GenericAlloc(type, 0);
    if (!self)
        return NULL;
    if (data) {
        self->engine = (Engine){.reading = 1, .size = size, .bytes = malloc(size + 1)};
        if (!self->engine.bytes) {
            Py_DECREF(self);
            return PyErr_NoMemory();
        }
        memcpy(self->engine.bytes, data, size);
    }
    engine_start(&self->engine);
    return (PyObject *)self;
}

static void coder_free(Coder *self)
{
    PyTypeObject *type = Py_TYPE((PyObject *)self);
    free(self->engine.bytes);
    PyObject_Free(self);
    Py_DECREF(type);
}

static PyObject *coder_integers(Coder *self, PyObject *object)
{
    Held held = {0};
    Array values = hold(&held, object, "i", 1);
    int fits = 1;
    if (!held.failed) {
        Py_BEGIN_ALLOW_THREADS
        fits = code_integers(&self->engine, self->integers, values);
        Py_END_ALLOW_THREADS
    }
    require(&held, fits, "integer too large to code");
    return release(&held);
}

static PyObject *coder_mask(Coder *self, PyObject *args)
{
    PyObject *current, *before;
    if (!PyArg_ParseTuple(args, "OO", &current, &before))
        return NULL;
    Held held = {0};
    Array mask = hold(&held, current, "B?", 1), previous = before == Py_None ? mask : hold(&held, before, "B?", 0);
    if (same_shape(&held, mask, previous)) {
        Py_BEGIN_ALLOW_THREADS
        code_mask(&self->engine, self->masks, mask, before == Py_None ? NULL : &previous);
        Py_END_ALLOW_THREADS
    }
    return release(&held);
}

static PyObject *coder_heads(Coder *self, PyObject *args)
{
    PyObject *object;
    int known = 0;
    if (!PyArg_ParseTuple(args, "O|i", &object, &known))
        return NULL;
    Held held = {0};
    Array heads = hold(&held, object, "B", 1);
    if (require(&held, heads.columns == HEAD_BYTES + 1, "heads of the wrong width")) {
        Py_BEGIN_ALLOW_THREADS
        held.failed = !code_heads(&self->engine, heads, known);
        Py_END_ALLOW_THREADS
        if (held.failed)
            PyErr_NoMemory();
    }
    return release(&held);
}

static PyObject *coder_finish(Coder *self, PyObject *unused)
{
    if (self->engine.reading)
        return PyErr_Format(PyExc_ValueError, "only a writer can finish");
    size_t size = engine_finish(&self->engine);
    if (self->engine.out_of_memory)
        return PyErr_NoMemory();
    return PyBytes_FromStringAndSize((const char *)self->engine.bytes, size);
}

static PyMethodDef methods[] = {
    {"integers", (PyCFunction)coder_integers, METH_O},
    {"mask", (PyCFunction)coder_mask, METH_VARARGS},
    {"heads", (PyCFunction)coder_heads, METH_VARARGS},
    {"finish", (PyCFunction)coder_finish, METH_NOARGS},
    {NULL},
};

static PyType_Slot slots[] = {{Py_tp_new, coder_new}, {Py_tp_dealloc, coder_free}, {Py_tp_methods, methods}, {0}};

static PyType_Spec coder_type = {"obvc.bitstream._coder.Coder", sizeof(Coder), 0, Py_TPFLAGS_DEFAULT, slots};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_coder", NULL, -1};

PyMODINIT_FUNC PyInit__coder(void)
{
    PyObject *module = PyModule_Create(&definition);
    PyObject *type = module ? PyType_FromSpec(&coder_type) : NULL;
    if (!type || PyModule_AddObjectRef(module, "Coder", type) || PyModule_AddIntMacro(module, HEAD_BYTES))
        Py_CLEAR(module);
    Py_XDECREF(type);
    return module;
}
