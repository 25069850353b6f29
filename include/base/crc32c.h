/* CRC-32C (Castagnoli), eight bytes at a step. */
#pragma once

#include "base/slice.h"

struct crc32c {
    uint32_t tables[8][256];
    uint32_t state;
};

void crc32c_init(struct crc32c *crc);
void crc32c_add(struct crc32c *crc, struct slice bytes);

static inline uint32_t crc32c_value(const struct crc32c *crc) {
    return ~crc->state;
}
