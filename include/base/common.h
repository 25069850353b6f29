/* Units and one-liners that every layer uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PRODUCT_NAME "memcached-server"
#define PRODUCT_VERSION "1.1.0"

enum { KIB = 1024, MIB = 1024 * KIB, CACHE_LINE = 64 };

/* The index has 40 bits for an address. */
#define MEMORY_LIMIT_MAX (UINT64_C(1) << 40)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))
#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

static inline uint64_t min_u64(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

static inline uint64_t clamp_u64(uint64_t value, uint64_t lowest, uint64_t highest) {
    return min_u64(max_u64(value, lowest), highest);
}

/* a - b, or 0 if b is the greater. */
static inline uint64_t saturating_subtract(uint64_t a, uint64_t b) {
    return a - min_u64(a, b);
}

/* `value` must not be 0. */
static inline unsigned floor_log2(uint64_t value) {
    return 63 - (unsigned)__builtin_clzll(value);
}

static inline uint64_t round_up(uint64_t value, uint64_t step) {
    return (value + step - 1) / step * step;
}
