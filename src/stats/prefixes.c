#include "stats/prefixes.h"

#include "base/buffer.h"

/* Eight bytes of a key from `at`, the first of them lowest, and zeros for any beyond its end. */
static uint64_t word_at(struct slice key, size_t at) {
    size_t count = min_u64(key.length - at, 8);
    if (at + count >= 8)
        return number_load_little_endian(key.data + at + count - 8) >> (64 - 8 * count);
    uint64_t word = 0;
    while (count > 0)
        word = word << 8 | (uint8_t)key.data[--count];
    return word;
}

/* Finds the delimiter and hashes up to it in one pass, a word at a time: this runs for every
 * request, and memchr, a hash and memcmp cost a twentieth of the throughput. The keyed 64-bit hash
 * then stands for the prefix. False if the key has no delimiter. */
static bool scan_prefix(const struct prefixes *prefixes, struct slice key, size_t *length,
                        uint64_t *hash) {
    const uint64_t ones = UINT64_MAX / 0xff;
    *hash = prefixes->seed.words[1];
    for (size_t at = 0; at < key.length; at += 8) {
        uint64_t word = word_at(key, at);
        uint64_t differences = word ^ ones * (uint8_t)prefixes->delimiter;
        uint64_t matches = (differences - ones) & ~differences & ones << 7;
        uint64_t through_first_match = matches ^ (matches - 1);
        *hash = hash_fold((word & through_first_match) ^ prefixes->seed.words[0], *hash);
        if (matches) {
            *length = at + (size_t)__builtin_ctzll(matches) / 8;
            return true;
        }
    }
    return false;
}

/* NULL if the prefix is new and the table is full. */
static struct prefix *find_or_add(struct prefixes *prefixes, struct slice text, uint64_t hash) {
    size_t at = hash % COUNT_OF(prefixes->slots);
    for (; prefixes->slots[at] != 0; at = (at + 1) % COUNT_OF(prefixes->slots))
        if (prefixes->each[prefixes->slots[at] - 1].hash == hash)
            return &prefixes->each[prefixes->slots[at] - 1];
    if (prefixes->count == PREFIXES_MAX)
        return NULL;
    struct prefix *prefix = &prefixes->each[prefixes->count++];
    prefixes->slots[at] = (uint16_t)prefixes->count;
    *prefix = (struct prefix){.hash = hash, .length = (uint8_t)text.length};
    put_slice(prefix->text, text);
    return prefix;
}

void prefixes_note(struct prefixes *prefixes, const struct operation *operation,
                   enum outcome_status status) {
    size_t length = 0;
    uint64_t hash = 0;
    if (operation->kind == OPERATION_INCREMENT || operation->kind == OPERATION_DECREMENT ||
        !scan_prefix(prefixes, operation->key, &length, &hash))
        return;
    struct prefix *prefix = find_or_add(prefixes, slice_first(operation->key, length), hash);
    if (!prefix)
        return;
    prefix->gets += operation->kind == OPERATION_GET;
    prefix->hits += operation->kind == OPERATION_GET && status == OUTCOME_OK;
    prefix->sets += operation_has_value(operation);
    prefix->deletes += operation->kind == OPERATION_DELETE;
}

void prefixes_clear(struct prefixes *prefixes) {
    prefixes->count = 0;
    memset(prefixes->slots, 0, sizeof prefixes->slots);
}
