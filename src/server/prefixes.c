#include "prefixes.h"

#include "base/buffer.h"

/* NULL if the prefix is new and the table is full. */
static struct prefix *find_or_add(struct prefixes *prefixes, struct slice text) {
    size_t at = hash_bytes(&prefixes->seed, text) % COUNT_OF(prefixes->slots);
    for (; prefixes->slots[at] != 0; at = (at + 1) % COUNT_OF(prefixes->slots)) {
        struct prefix *prefix = &prefixes->each[prefixes->slots[at] - 1];
        if (slice_equals((struct slice){prefix->text, prefix->length}, text))
            return prefix;
    }
    if (prefixes->count == PREFIXES_MAX)
        return NULL;
    struct prefix *prefix = &prefixes->each[prefixes->count++];
    prefixes->slots[at] = (uint16_t)prefixes->count;
    *prefix = (struct prefix){.length = (uint8_t)text.length};
    put_slice(prefix->text, text);
    return prefix;
}

void prefixes_note(struct prefixes *prefixes, const struct operation *operation,
                   enum outcome_status status) {
    if (operation->kind == OPERATION_INCREMENT || operation->kind == OPERATION_DECREMENT)
        return;
    struct slice rest = operation->key;
    struct slice text = slice_take_until(&rest, prefixes->delimiter);
    struct prefix *prefix =
        text.length < operation->key.length ? find_or_add(prefixes, text) : NULL;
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
