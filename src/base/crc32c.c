#include "base/crc32c.h"

#include "base/number.h"

static const uint32_t REVERSED_POLYNOMIAL = 0x82f63b78;

/* tables[n][b] is what byte b does to the state when n more bytes follow it. */
void crc32c_init(struct crc32c *crc) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t state = byte;
        for (size_t bit = 0; bit < 8 * COUNT_OF(crc->tables); bit++) {
            state = state >> 1 ^ (state & 1 ? REVERSED_POLYNOMIAL : 0);
            crc->tables[bit / 8][byte] = state;
        }
    }
    crc->state = UINT32_MAX;
}

#if defined(__x86_64__) && !defined(PORTABLE)
#define WITH_CRC_INSTRUCTION

/* Returns the few bytes that it leaves. */
__attribute__((target("sse4.2"))) static struct slice add_by_instruction(struct crc32c *crc,
                                                                         struct slice bytes) {
    uint64_t state = crc->state;
    for (; bytes.length >= 8; bytes = slice_after(bytes, 8))
        state = __builtin_ia32_crc32di(state, number_load_little_endian(bytes.data));
    crc->state = (uint32_t)state;
    return bytes;
}
#endif

void crc32c_add(struct crc32c *crc, struct slice bytes) {
#ifdef WITH_CRC_INSTRUCTION
    if (__builtin_cpu_supports("sse4.2"))
        bytes = add_by_instruction(crc, bytes);
#endif
    uint32_t(*tables)[256] = crc->tables;
    uint32_t state = crc->state;
    for (; bytes.length >= 8; bytes = slice_after(bytes, 8)) {
        uint64_t word = number_load_little_endian(bytes.data) ^ state;
        state = tables[7][word & 0xff] ^ tables[6][word >> 8 & 0xff] ^
                tables[5][word >> 16 & 0xff] ^ tables[4][word >> 24 & 0xff] ^
                tables[3][word >> 32 & 0xff] ^ tables[2][word >> 40 & 0xff] ^
                tables[1][word >> 48 & 0xff] ^ tables[0][word >> 56];
    }
    for (size_t i = 0; i < bytes.length; i++)
        state = state >> 8 ^ tables[0][(state ^ (uint8_t)bytes.data[i]) & 0xff];
    crc->state = state;
}
