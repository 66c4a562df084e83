/* The binary arithmetic coder. One function writes and reads, so each model is stated once.
 *
 * As in H.264's M-coder, a range is split between the likelier and the rarer symbol and renormalised bit by
 * bit. Its 64 states are replaced by 16-bit probabilities: they bottom out at 0.03 bit a decision, and a mask
 * is thousands of near-certain decisions a frame. */
#ifndef OBVC_ENGINE_H
#define OBVC_ENGINE_H

#include "array.h"

enum { RANGE_BITS = 24, HALF = 1 << RANGE_BITS, QUARTER = HALF / 2, ONE = 1 << 16, CERTAIN = (1 << 27) - 1 };

typedef struct {
    int reading, out_of_memory;
    uint32_t range, low; /* a reader keeps its offset in `low` */
    size_t position, size, outstanding; /* bits, bytes, bits */
    uint8_t *bytes;
} Engine;

/* All zeros is the initial state. */
typedef struct {
    int32_t lean; /* probability of a one, less a half, in 1/2^28 */
    int32_t count;
} Context;

void engine_start(Engine *engine);
size_t engine_finish(Engine *engine);
int code_decision(Engine *engine, int probability, int bit);

static inline int chance(const Context *context) { return ONE / 2 + (context->lean >> 12); }

static inline void adapt(Context *context, int bit, int memory)
{
    context->lean += ((bit ? CERTAIN : -CERTAIN) - context->lean) / (context->count + 2);
    context->count += context->count < memory;
}

/* The models of models.c. */
enum { INTEGER_CONTEXTS = 512, MASK_CONTEXTS = 1024, HEAD_BYTES = 24 };
int code_integers(Engine *engine, Context *contexts, Array values);
void code_mask(Engine *engine, Context *contexts, Array mask, const Array *previous);
int code_heads(Engine *engine, Array heads, int known);

#endif
