/* The records that fill a segment, end to end with no padding. The first byte tells them apart.
 *
 *   1..250    item   | header, 16 | key | value | blob? | flags? | cas high? | extension? |
 *   251..253  gap    one, two or three dead bytes
 *   254       gap    | 254 | size, 3 | dead bytes |
 *   255       piece  | 255 | length, 3 | blob, 4 | previous, 8 | next, 8 | part of a large value |
 *
 * An item's optional fields take four bytes each, and only when they would not be zero. So cas and
 * expiry never wrap, yet the usual item pays only for their low bits. The extension has the top 8
 * of the expiry's 40 bits, under the stamp that a few items need for their stay (see stay.h). */
#pragma once

#include "base/operation.h"
#include "store/tuning.h"

/* An address is an offset into the arena. */
#define NO_ADDRESS UINT64_MAX

enum {
    TICKS_PER_SECOND = 8,
    NEVER = 0, /* as an expiry, which is otherwise a tick */

    INLINE_VALUE_MAX = (1 << 12) - 1, /* anything longer is a blob */
    BLOB_LENGTH_MIN = KIB,            /* nothing shorter is, but for its compression */
    CAS_LOW_BITS = 36,
    HOLDING_SHIFT = CAS_LOW_BITS,
    ACCESS_SHIFT = HOLDING_SHIFT + 2,
    ACCESS_MASK = (1 << (64 - ACCESS_SHIFT)) - 1, /* two years of seconds */

    TAG_TINY_GAP = KEY_MAX, /* plus its size */
    TAG_GAP = 254,
    TAG_PIECE = 255,
    GAP_HEADER = 4,
};

/* The low half of `marks`. The high half is an enum item_state. */
enum item_field {
    HAS_BLOB = 1 << 0,
    HAS_FLAGS = 1 << 1,
    HAS_CAS_HIGH = 1 << 2,
    HAS_EXTENSION = 1 << 3,
    FIELD_MARKS = 15,
};

/* How an item holds its value. A blob says for itself whether it is compressed. */
enum holding {
    HOLDS_VALUE,
    HOLDS_BLOCK,   /* one compressed block, in the record */
    HOLDS_STUB,    /* see stub.h */
    HOLDS_WAITING, /* as the first, but it is yet to be compressed (see backlog.h) */
};

#define UNALIGNED __attribute__((packed, may_alias))

struct UNALIGNED item {
    uint8_t key_length;
    uint8_t marks;
    uint16_t length_and_credit; /* 12 bits of value length under 4 of eviction credit */
    uint32_t expiry_low;
    /* 36 bits of cas, 2 of an enum holding, and 26 of the second of last access */
    uint64_t cas_and_access;
    char key[];
};

struct UNALIGNED piece {
    uint8_t tag;
    uint8_t length[3];
    uint32_t blob;
    uint64_t previous;
    uint64_t next;
    char bytes[];
};

_Static_assert(sizeof(struct item) == 16, "the density figures depend on this");
_Static_assert(sizeof(struct piece) == 24, "a piece's header has no padding");

enum { ITEM_SIZE_MAX = sizeof(struct item) + KEY_MAX + INLINE_VALUE_MAX + 3 * sizeof(uint32_t) };

/* An item's fields, spread out. */
struct draft {
    struct slice key;
    struct value value;
    uint64_t cas;
    uint64_t expiry;
    uint32_t flags;
    uint32_t accessed;
    uint32_t stamp;
    uint8_t state;
    uint8_t credit;
    /* At most one of these three is set. See enum holding. */
    bool compressed;
    bool is_stub;
    bool is_waiting;
    /* Unused bytes for an item with a blob, so that its record can become a stub where it lies. */
    uint8_t padding;
};

/* ---- Items ---- */

static inline size_t fields_size(unsigned marks) {
    static const uint8_t sizes[] = {0, 4, 4, 8, 4, 8, 8, 12, 4, 8, 8, 12, 8, 12, 12, 16};
    return sizes[marks & FIELD_MARKS];
}

static inline struct slice item_key(const struct item *item) {
    return (struct slice){item->key, item->key_length};
}

static inline uint32_t item_inline_length(const struct item *item) {
    return item->length_and_credit & INLINE_VALUE_MAX;
}

static inline struct slice item_inline_value(const struct item *item) {
    return (struct slice){item->key + item->key_length, item_inline_length(item)};
}

static inline size_t item_size(const struct item *item) {
    return sizeof *item + item->key_length + item_inline_length(item) + fields_size(item->marks);
}

static inline uint32_t item_field(const struct item *item, enum item_field field) {
    uint32_t value = 0;
    if (item->marks & field) {
        const char *fields = item->key + item->key_length + item_inline_length(item);
        memcpy(&value, fields + fields_size(item->marks & (field - 1)), sizeof value);
    }
    return value;
}

/* For an item that has one already. */
static inline void item_set_blob(struct item *item, uint32_t blob) {
    memcpy(item->key + item->key_length + item_inline_length(item), &blob, sizeof blob);
}

static inline uint64_t item_expiry(const struct item *item) {
    return (uint64_t)(item_field(item, HAS_EXTENSION) & UINT8_MAX) << 32 | item->expiry_low;
}

static inline uint32_t item_stamp(const struct item *item) {
    return item_field(item, HAS_EXTENSION) >> 8;
}

static inline uint64_t cas_low(uint64_t bits) {
    return bits & ((UINT64_C(1) << CAS_LOW_BITS) - 1);
}

static inline uint64_t item_cas(const struct item *item) {
    return (uint64_t)item_field(item, HAS_CAS_HIGH) << CAS_LOW_BITS | cas_low(item->cas_and_access);
}

static inline enum holding item_holding(const struct item *item) {
    return item->cas_and_access >> HOLDING_SHIFT & 3;
}

static inline bool item_is_compressed(const struct item *item) {
    return item_holding(item) == HOLDS_BLOCK;
}

static inline bool item_is_stub(const struct item *item) {
    return item_holding(item) == HOLDS_STUB;
}

static inline bool item_is_waiting(const struct item *item) {
    return item_holding(item) == HOLDS_WAITING;
}

static inline uint32_t item_accessed(const struct item *item) {
    return (uint32_t)(item->cas_and_access >> ACCESS_SHIFT);
}

static inline void item_set_accessed(struct item *item, uint32_t second) {
    uint64_t below = item->cas_and_access & ((UINT64_C(1) << ACCESS_SHIFT) - 1);
    item->cas_and_access = (uint64_t)second << ACCESS_SHIFT | below;
}

static inline uint8_t item_credit(const struct item *item) {
    return (uint8_t)(item->length_and_credit >> 12);
}

static inline void item_set_credit(struct item *item, unsigned credit) {
    item->length_and_credit = (uint16_t)(credit << 12 | item_inline_length(item));
}

static inline bool expiry_has_come(uint64_t expiry, uint64_t tick) {
    return expiry != NEVER && expiry <= tick;
}

static inline uint32_t draft_extension(const struct draft *draft) {
    return draft->stamp << 8 | (uint32_t)(draft->expiry >> 32);
}

static inline unsigned draft_fields(const struct draft *draft) {
    /* Most items have none, and every write asks more than once. */
    if (!(draft->value.blob | draft->flags | draft->stamp | draft->cas >> CAS_LOW_BITS |
          draft->expiry >> 32))
        return 0;
    return (draft->value.blob ? HAS_BLOB : 0U) | (draft->flags ? HAS_FLAGS : 0U) |
           (draft->cas >> CAS_LOW_BITS ? HAS_CAS_HIGH : 0U) |
           (draft_extension(draft) ? HAS_EXTENSION : 0U);
}

static inline uint32_t draft_inline_length(const struct draft *draft) {
    return draft->value.blob && !draft->is_stub ? draft->padding : draft->value.length;
}

static inline size_t draft_size(const struct draft *draft) {
    return sizeof(struct item) + draft->key.length + draft_inline_length(draft) +
           fields_size(draft_fields(draft));
}

static inline char *put_field(char *to, uint32_t value) {
    if (value == 0)
        return to;
    memcpy(to, &value, sizeof value);
    return to + sizeof value;
}

/* Writes all but the key. The draft's value may be the one that the item already holds. */
static inline void item_write(struct item *item, const struct draft *draft) {
    uint32_t length = draft_inline_length(draft);
    unsigned fields = draft_fields(draft);
    item->key_length = (uint8_t)draft->key.length;
    item->marks = (uint8_t)(draft->state | fields);
    item->length_and_credit = (uint16_t)((unsigned)draft->credit << 12 | length);
    item->expiry_low = (uint32_t)draft->expiry;
    uint64_t holding = (uint64_t)(draft->compressed * HOLDS_BLOCK | draft->is_stub * HOLDS_STUB |
                                  draft->is_waiting * HOLDS_WAITING);
    item->cas_and_access =
        (uint64_t)draft->accessed << ACCESS_SHIFT | holding << HOLDING_SHIFT | cas_low(draft->cas);
    char *at = item->key + draft->key.length;
    if (length > 0 && (!draft->value.blob || draft->is_stub) && draft->value.data &&
        at != draft->value.data)
        memcpy(at, draft->value.data, length);
    if (fields == 0)
        return;
    at = put_field(at + length, draft->value.blob);
    at = put_field(at, draft->flags);
    at = put_field(at, (uint32_t)(draft->cas >> CAS_LOW_BITS));
    put_field(at, draft_extension(draft));
}

/* ---- Pieces and gaps ---- */

static inline uint32_t load_24(const uint8_t *from) {
    return (uint32_t)(from[0] | from[1] << 8 | from[2] << 16);
}

static inline void store_24(uint8_t *to, size_t value) {
    to[0] = (uint8_t)value;
    to[1] = (uint8_t)(value >> 8);
    to[2] = (uint8_t)(value >> 16);
}

static inline uint32_t piece_length(const struct piece *piece) {
    return load_24(piece->length);
}

static inline void gap_write(void *record, size_t size) {
    uint8_t *bytes = record;
    bytes[0] = (uint8_t)(size < GAP_HEADER ? TAG_TINY_GAP + size : TAG_GAP);
    if (size >= GAP_HEADER)
        store_24(bytes + 1, size);
}

/* ---- Any record ---- */

enum record_kind { RECORD_ITEM, RECORD_GAP, RECORD_PIECE };

static inline enum record_kind record_kind(const void *record) {
    uint8_t tag = *(const uint8_t *)record;
    if (tag <= KEY_MAX)
        return RECORD_ITEM;
    return tag == TAG_PIECE ? RECORD_PIECE : RECORD_GAP;
}

static inline size_t record_size(const void *record) {
    const uint8_t *bytes = record;
    if (bytes[0] <= KEY_MAX)
        return item_size(record);
    if (bytes[0] < TAG_GAP)
        return bytes[0] - (size_t)TAG_TINY_GAP;
    return load_24(bytes + 1) + (bytes[0] == TAG_PIECE ? sizeof(struct piece) : 0);
}
