#include "item.h"

#include <endian.h>

#include "base/number.h"
#include "base/random.h"

enum { WORD = sizeof(uint64_t) };

/* A value is a series of little-endian words, each this much more than the one before. */
static const uint64_t STRIDE = 0xd1342543de82ef95;

bool key_is_plain(struct slice key) {
    for (size_t i = 0; i < key.length; i++)
        if ((uint8_t)key.data[i] <= ' ' || key.data[i] == '\x7f')
            return false;
    return true;
}

/* Eight hexadecimal digits at once, one to a byte. */
static uint64_t hex_digits(uint32_t number) {
    const uint64_t each_byte = 0x0101010101010101;
    uint64_t digits = number;
    digits = (digits | digits << 16) & 0x0000ffff0000ffff;
    digits = (digits | digits << 8) & 0x00ff00ff00ff00ff;
    digits = (digits | digits << 4) & 0x0f0f0f0f0f0f0f0f;
    uint64_t is_letter = (digits + 6 * each_byte) >> 4 & each_byte;
    return digits + '0' * each_byte + ('a' - '0' - 10) * is_letter;
}

void key_put_digits(char *to, uint64_t number) {
    to = number_store_big_endian(to, hex_digits((uint32_t)(number >> 32)), WORD);
    number_store_big_endian(to, hex_digits((uint32_t)number), WORD);
}

static uint64_t mix(uint64_t bits) {
    return random_next(&(struct random){bits});
}

uint64_t key_hash(struct slice key) {
    uint64_t hash = key.length;
    for (; key.length >= WORD; key = slice_after(key, WORD))
        hash = mix(hash ^ number_load_big_endian(key.data, WORD));
    for (size_t i = 0; i < key.length; i++)
        hash = (hash << 8 | hash >> 56) ^ (uint8_t)key.data[i];
    return mix(hash);
}

static uint64_t first_word(struct slice key, size_t length) {
    return mix(key_hash(key) + length);
}

char *value_put(char *to, struct slice key, size_t length) {
    uint64_t word = first_word(key, length);
    size_t at = 0;
    for (; at + WORD <= length; at += WORD, word += STRIDE)
        memcpy(to + at, &(uint64_t){htole64(word)}, WORD);
    for (; at < length; at++, word >>= 8)
        to[at] = (char)word;
    return to + length;
}

bool value_is_right(struct slice key, struct slice value) {
    uint64_t word = first_word(key, value.length);
    uint64_t differences = 0;
    size_t at = 0;
    for (; at + WORD <= value.length; at += WORD, word += STRIDE) {
        uint64_t found = 0;
        memcpy(&found, value.data + at, WORD);
        differences |= le64toh(found) ^ word;
    }
    for (; at < value.length; at++, word >>= 8)
        differences |= (uint8_t)((uint8_t)value.data[at] ^ word);
    return value.length > 0 && differences == 0;
}
