/* Context models for integers, masks and the first bytes of coded pictures. */
#include "engine.h"

enum { INTEGER_MEMORY = 126, MASK_MEMORY = 1022, HEAD_MEMORY = 62, LONGEST_INTEGER = 30 };

static int code_bit(Engine *e, Context *context, int memory, int bit)
{
    bit = code_decision(e, chance(context), bit);
    adapt(context, bit, memory);
    return bit;
}

static int bit_length(uint64_t value) { return value ? 64 - __builtin_clzll(value) : 0; }

static int64_t magnitude_at(Array values, int x, int y)
{
    return x < 0 || y < 0 || x >= values.columns ? 0 : llabs(ROW(int32_t, values, y)[x]);
}

/* Bit length in unary, then the lower bits, then the sign. Returns 0 if a value is too large to write. */
int code_integers(Engine *e, Context *contexts, Array values)
{
    Context *signs = contexts + 12 * 32, *second_bits = signs + 3;
    for (int y = 0; y < values.rows; y++) {
        int32_t *row = ROW(int32_t, values, y);
        for (int x = 0; x < values.columns; x++) {
            int64_t near = magnitude_at(values, x - 1, y) + magnitude_at(values, x - 2, y) +
                           magnitude_at(values, x, y - 1) + magnitude_at(values, x + 1, y - 1);
            Context *lengths = contexts + 32 * MIN(bit_length(near), 11);
            int64_t given = e->reading ? 0 : magnitude_at(values, x, y);
            int wanted = bit_length(given), length = 0;
            if (wanted > LONGEST_INTEGER)
                return 0;
            while (length < LONGEST_INTEGER && code_bit(e, lengths + length, INTEGER_MEMORY, length < wanted))
                length++;
            int32_t value = length > 0;
            for (int place = length - 2; place >= 0; place--) {
                int bit = given >> place & 1;
                value = 2 * value + (place == length - 2 ? code_bit(e, second_bits + length, INTEGER_MEMORY, bit)
                                                         : code_decision(e, ONE / 2, bit));
            }
            int left = x ? row[x - 1] : 0;
            if (value && code_bit(e, signs + (left > 0) + 2 * (left < 0), INTEGER_MEMORY, row[x] < 0))
                value = -value;
            row[x] = value;
        }
    }
    return 1;
}

static inline int cell(const Array *mask, int x, int y)
{
    return x >= 0 && y >= 0 && x < mask->columns && y < mask->rows && ROW(uint8_t, *mask, y)[x];
}

/* Without a previous mask, three neighbours give the eight contexts of the published codec. */
void code_mask(Engine *e, Context *contexts, Array mask, const Array *previous)
{
    for (int y = 0; y < mask.rows; y++) {
        uint8_t *row = ROW(uint8_t, mask, y);
        for (int x = 0; x < mask.columns; x++) {
            int index = cell(&mask, x - 1, y) | cell(&mask, x, y - 1) << 1 | cell(&mask, x - 1, y - 1) << 2;
            if (previous)
                index |= cell(&mask, x + 1, y - 1) << 3 | cell(previous, x, y) << 4 | cell(previous, x + 1, y) << 5 |
                         cell(previous, x, y + 1) << 6 | cell(previous, x - 1, y) << 7 | cell(previous, x, y - 1) << 8;
            row[x] = (uint8_t)code_bit(e, contexts + index, MASK_MEMORY, row[x] != 0);
        }
    }
}

/* Picture headers repeat with small changes. Several contexts predict each bit, and a mixer that learns as it
 * goes weighs them in the logistic domain. */
enum { INPUTS = 6, TABLE_BITS = 17, HEAD_DECISIONS = 9 * HEAD_BYTES };

typedef struct {
    Context tables[INPUTS][1 << TABLE_BITS];
    int32_t weights[HEAD_BYTES][INPUTS][4];
    uint8_t latest[256][HEAD_DECISIONS], last[HEAD_DECISIONS]; /* by first byte, and of the unit before */
    int16_t stretch[4096];
} HeadModel;

/* 4096 / (1 + exp(-x / 256)) */
static int squash(int x)
{
    static const int16_t knots[33] = {1,    2,    4,    6,    10,   17,   27,   45,   74,   120,  194,
                                      311,  488,  747,  1102, 1546, 2048, 2550, 2994, 3349, 3608, 3785,
                                      3902, 3976, 4022, 4051, 4069, 4079, 4086, 4090, 4092, 4094, 4095};
    x = clamp(x, -2047, 2047) + 2048;
    return (knots[x >> 7] * (128 - (x & 127)) + knots[(x >> 7) + 1] * (x & 127) + 64) >> 7;
}

/* Without an engine, the model only learns the bit. */
static int code_mixed(Engine *e, HeadModel *m, int byte, const uint32_t keys[INPUTS], int bit)
{
    Context *contexts[INPUTS];
    int32_t *weights[INPUTS];
    int inputs[INPUTS];
    int64_t sum = 0;
    for (int i = 0; i < INPUTS; i++) {
        contexts[i] = &m->tables[i][keys[i] * 2654435761u >> (32 - TABLE_BITS)];
        weights[i] = &m->weights[byte][i][MIN(bit_length(contexts[i]->count) >> 1, 3)];
        inputs[i] = m->stretch[chance(contexts[i]) >> 4];
        sum += (int64_t)(*weights[i] + ONE / 4) * inputs[i];
    }
    int probability = squash((int)(sum >> 16));
    if (e)
        bit = code_decision(e, probability << 4, bit);
    for (int i = 0; i < INPUTS; i++) {
        *weights[i] = clamp(*weights[i] + (inputs[i] * ((bit << 12) - probability) >> 9), -8 * ONE, 8 * ONE);
        adapt(contexts[i], bit, HEAD_MEMORY);
    }
    return bit;
}

/* A row of `heads` is a count of bytes, then the bytes. The first `known` rows only train the model.
 * Returns 0 if memory runs out. */
int code_heads(Engine *engine, Array heads, int known)
{
    HeadModel *m = calloc(1, sizeof *m);
    if (!m)
        return 0;
    for (int p = 0, x = -2047; p < 4096; p++) {
        while (x < 2047 && squash(x) < p)
            x++;
        m->stretch[p] = (int16_t)x;
    }
    m->stretch[2048] = 0;
    uint32_t kinds = 0; /* first bytes of the units so far, the newest lowest */
    for (int unit = 0; unit < heads.rows; unit++) {
        uint8_t *head = ROW(uint8_t, heads, unit), decisions[HEAD_DECISIONS] = {0};
        uint32_t prefix = 0, recent = 1, misses = 0, changes = 0, kind = 0;
        int size = 0;
        Engine *e = unit < known ? NULL : engine;
        for (uint32_t at = 0, value = 0; at < HEAD_DECISIONS; at++) {
            int place = at % 9; /* 0: does a byte follow? 1 to 8: its bits */
            uint32_t alike = m->latest[kind][at], before = m->last[at];
            uint32_t keys[INPUTS] = {
                prefix,
                at | kind << 8 | (at < 9 ? kinds << 8 : (recent & 0x3f) << 16),
                at | alike << 8 | (misses & 0xf) << 9 | kind << 16,
                at | before << 8 | (changes & 0x3) << 9 | m->last[MIN(at + 1, HEAD_DECISIONS - 1)] << 11 |
                    m->last[MIN(at + 2, HEAD_DECISIONS - 1)] << 12 | (kind == (kinds & 255)) << 13 | (kind & 0xe0) << 9,
                (recent & 0xffff) << 1 | !place,
                (recent & 0x7ff) << 9 | at << 1,
            };
            int bit = code_mixed(e, m, size, keys, place ? head[1 + size] >> (8 - place) & 1 : size < head[0]);
            decisions[at] = (uint8_t)bit;
            if (!place && !bit)
                break;
            prefix = (prefix + bit + 1) * 0x2f0b4c47u;
            if (!place)
                continue;
            recent = recent << 1 | bit, value = value << 1 | bit;
            misses = misses << 1 | (bit ^ alike), changes = changes << 1 | (bit ^ before);
            if (place == 8) {
                head[++size] = (uint8_t)value;
                kind = head[1];
            }
        }
        head[0] = (uint8_t)size;
        memcpy(m->latest[kind], decisions, sizeof decisions);
        memcpy(m->last, decisions, sizeof decisions);
        kinds = kinds << 8 | kind;
    }
    free(m);
    return 1;
}
