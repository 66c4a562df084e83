#include "engine.h"

/* The end of the data is followed by zeros, so a writer need not store them. */
static int read_bit(Engine *e)
{
    size_t at = e->position++;
    return at / 8 < e->size ? e->bytes[at / 8] >> (7 - at % 8) & 1 : 0;
}

static void write_bit(Engine *e, int bit)
{
    if (!e->position++ || e->out_of_memory) /* the first bit is the carry, always zero */
        return;
    size_t at = e->position - 2;
    if (at / 8 == e->size) {
        size_t size = 2 * e->size + 256;
        uint8_t *bytes = realloc(e->bytes, size);
        if ((e->out_of_memory = !bytes))
            return;
        memset(bytes + e->size, 0, size - e->size);
        e->bytes = bytes, e->size = size;
    }
    e->bytes[at / 8] |= bit << (7 - at % 8);
}

static void shift_out(Engine *e)
{
    if (e->low < QUARTER || e->low >= HALF) {
        int bit = e->low >= HALF;
        write_bit(e, bit);
        for (; e->outstanding; e->outstanding--)
            write_bit(e, !bit);
        e->low -= bit ? HALF : 0;
    } else {
        e->low -= QUARTER;
        e->outstanding++;
    }
    e->low <<= 1;
}

void engine_start(Engine *e)
{
    e->range = HALF - 1;
    for (int i = 0; e->reading && i < RANGE_BITS; i++)
        e->low = e->low << 1 | read_bit(e);
    e->low = MIN(e->low, e->range - 1); /* only damaged data starts outside the range */
}

size_t engine_finish(Engine *e)
{
    e->low = (e->low + QUARTER - 1) & ~(uint32_t)(QUARTER - 1); /* the value in range with the most zeros */
    for (int i = 0; i < 3; i++)
        shift_out(e);
    size_t size = e->size;
    while (size && !e->bytes[size - 1])
        size--;
    return size;
}

int code_decision(Engine *e, int probability, int bit)
{
    int likelier = probability >= ONE / 2;
    uint32_t rare = (uint32_t)((uint64_t)e->range * MAX(likelier ? ONE - probability : probability, 1) >> 16);
    e->range -= rare;
    if (e->reading)
        bit = likelier ^ (e->low >= e->range);
    if (bit != likelier) {
        e->low = e->reading ? e->low - e->range : e->low + e->range;
        e->range = rare;
    }
    for (; e->range < QUARTER; e->range <<= 1) {
        if (e->reading)
            e->low = e->low << 1 | read_bit(e);
        else
            shift_out(e);
    }
    return bit;
}
