#include "snapshot_format.h"

#include <inttypes.h>

#include "base/log.h"
#include "base/number.h"
#include "crc32c.h"

#define MAGIC SLICE("MCSNAP\r\n")
#define PROGRESS_INTERVAL (2 * SECOND)

enum {
    FORMAT_VERSION = 1,
    ITEM_FIELDS_SIZE = 30, /* after the key's length */
    PART_SIZE = 16 * KIB,
};

/* The file's bits are its own, so that the ones in memory are free to change. */
static const uint8_t STATE_BITS[] = {ITEM_FETCHED, ITEM_STALE, ITEM_CLAIMED, ITEM_BINARY_KEY};

/* Unix times in a file are below this, which is some 35,000 years away. */
#define TIME_MS_LIMIT (INT64_C(1) << 50)

struct transfer {
    FILE *stream;
    struct store *store;
    struct snapshot_totals *totals;
    struct crc32c crc;
    bool failed;
    int64_t next_progress;
};

static void transfer_begin(struct transfer *transfer) {
    crc32c_init(&transfer->crc);
    *transfer->totals = (struct snapshot_totals){0};
    transfer->next_progress = clock_steady() + PROGRESS_INTERVAL;
}

static void count_item(struct transfer *transfer, const struct store_entry *entry,
                       const char *verb) {
    struct snapshot_totals *totals = transfer->totals;
    totals->items++;
    if ((totals->items % 1024 == 0 || entry->value.length > PART_SIZE) &&
        clock_steady() >= transfer->next_progress) {
        log_line("%s: %" PRIu64 " items, %" PRIu64 " MiB so far", verb, totals->items,
                 totals->bytes / MIB);
        transfer->next_progress = clock_steady() + PROGRESS_INTERVAL;
    }
}

/* ---- Writing ---- */

static void put(struct transfer *transfer, struct slice bytes) {
    if (transfer->failed)
        return;
    crc32c_add(&transfer->crc, bytes);
    transfer->totals->bytes += bytes.length;
    transfer->failed =
        fwrite_unlocked(bytes.data, 1, bytes.length, transfer->stream) < bytes.length;
}

static void put_number(struct transfer *transfer, uint64_t number, size_t size) {
    char bytes[8];
    put(transfer, slice_between(bytes, number_store_big_endian(bytes, number, size)));
}

static void put_value(struct transfer *transfer, struct value value) {
    if (!value.blob) {
        put(transfer, (struct slice){value.data, value.length});
        return;
    }
    struct store_reader reader;
    store_reader_open(transfer->store, &reader, value);
    for (struct slice run; store_reader_take(transfer->store, &reader, &run);)
        put(transfer, run);
}

static enum store_verdict put_item(void *context, const struct store_entry *entry) {
    struct transfer *transfer = context;
    uint64_t state = 0;
    for (size_t bit = 0; bit < COUNT_OF(STATE_BITS); bit++)
        state |= (uint64_t)((entry->state & STATE_BITS[bit]) != 0) << bit;
    char fields[1 + ITEM_FIELDS_SIZE];
    char *at = number_store_big_endian(fields, entry->key.length, 1);
    at = number_store_big_endian(at, state, 1);
    at = number_store_big_endian(at, entry->heat, 1);
    at = number_store_big_endian(at, entry->flags, 4);
    at = number_store_big_endian(at, entry->idle_seconds, 4);
    at = number_store_big_endian(at, entry->value.length, 4);
    at = number_store_big_endian(at, (uint64_t)entry->expires_ms, 8);
    put(transfer, slice_between(fields, number_store_big_endian(at, entry->cas, 8)));
    put(transfer, entry->key);
    put_value(transfer, entry->value);
    count_item(transfer, entry, "saving");
    return STORE_KEEP;
}

bool snapshot_write(FILE *stream, struct store *store, struct moment now,
                    struct snapshot_totals *totals) {
    struct transfer transfer = {.stream = stream, .store = store, .totals = totals};
    transfer_begin(&transfer);
    struct store_carryover legacy = store_carryover(store);
    put(&transfer, MAGIC);
    put_number(&transfer, FORMAT_VERSION, 4);
    put_number(&transfer, (uint64_t)(now.wall / MILLISECOND), 8);
    put_number(&transfer, legacy.last_cas, 8);
    put_number(&transfer, (uint64_t)legacy.flush_at_ms, 8);
    store_export(store, put_item, &transfer);
    put_number(&transfer, 0, 1);
    put_number(&transfer, totals->items, 8);
    put_number(&transfer, crc32c_value(&transfer.crc), 4);
    return !transfer.failed && fflush(stream) == 0;
}

/* ---- Reading ----
 *
 * After a failure, everything reads as zeros. */

static struct slice take(struct transfer *transfer, char *space, size_t size) {
    /* The parentheses avoid a macro of glibc's that -Wconversion objects to. */
    if (!transfer->failed)
        transfer->failed = (fread_unlocked)(space, 1, size, transfer->stream) < size;
    if (transfer->failed)
        memset(space, 0, size);
    struct slice bytes = {space, size};
    crc32c_add(&transfer->crc, bytes);
    transfer->totals->bytes += size;
    return bytes;
}

static uint64_t next_field(struct slice *fields, size_t size) {
    uint64_t number = number_load_big_endian(fields->data, size);
    *fields = slice_after(*fields, size);
    return number;
}

static uint64_t take_number(struct transfer *transfer, size_t size) {
    char space[8];
    struct slice field = take(transfer, space, size);
    return next_field(&field, size);
}

/* If the clock has been set back since the save, no time is taken to have passed, rather than less
 * than none. */
static int64_t shift_time(struct transfer *transfer, uint64_t time_ms, int64_t away_ms) {
    transfer->failed |= time_ms >= TIME_MS_LIMIT;
    if (time_ms == 0 || transfer->failed)
        return 0;
    int64_t shifted = (int64_t)time_ms + (away_ms < 0 ? away_ms : 0);
    return shifted > 0 ? shifted : 1;
}

/* Reads a value of any size, and keeps the item if the store will have it. */
static void take_value(struct transfer *transfer, struct store_entry *entry) {
    char part[PART_SIZE];
    uint32_t length = entry->value.length;
    if (length <= sizeof part) {
        entry->value.data = take(transfer, part, length).data;
        transfer->totals->kept += store_import(transfer->store, entry);
        entry->value.data = NULL;
        return;
    }
    entry->value = (struct value){0};
    bool fits = true;
    for (size_t left = length; left > 0 && !transfer->failed;) {
        struct slice bytes = take(transfer, part, min_u64(left, sizeof part));
        fits = fits && store_upload(transfer->store, &entry->value, bytes) == OUTCOME_OK;
        left -= bytes.length;
    }
    transfer->totals->kept += fits && store_import(transfer->store, entry);
    store_release_upload(transfer->store, &entry->value);
    entry->value.length = length;
}

/* False after the last. */
static bool take_item(struct transfer *transfer, int64_t away_ms, uint64_t *last_cas) {
    size_t key_length = take_number(transfer, 1);
    transfer->failed |= key_length > KEY_MAX;
    if (key_length == 0 || transfer->failed)
        return false;
    char space[ITEM_FIELDS_SIZE + KEY_MAX];
    struct slice fields = take(transfer, space, ITEM_FIELDS_SIZE + key_length);
    struct store_entry entry = {0};
    uint64_t state = next_field(&fields, 1);
    for (size_t bit = 0; bit < COUNT_OF(STATE_BITS); bit++)
        entry.state |= state >> bit & 1 ? STATE_BITS[bit] : 0;
    entry.heat = (uint8_t)next_field(&fields, 1);
    entry.flags = (uint32_t)next_field(&fields, 4);
    uint64_t idle = next_field(&fields, 4) + (uint64_t)(away_ms > 0 ? away_ms / 1000 : 0);
    entry.idle_seconds = (uint32_t)min_u64(idle, UINT32_MAX);
    entry.value.length = (uint32_t)next_field(&fields, 4);
    entry.expires_ms = shift_time(transfer, next_field(&fields, 8), away_ms);
    entry.cas = next_field(&fields, 8);
    /* It was saved under -C. A client could not guard a change with 0, which means "any". */
    if (entry.cas == 0)
        entry.cas = ++*last_cas;
    entry.key = fields;
    take_value(transfer, &entry);
    count_item(transfer, &entry, "loading");
    return true;
}

static enum snapshot_verdict identify(struct transfer *transfer) {
    char space[12];
    struct slice start = {space, fread(space, 1, sizeof space, transfer->stream)};
    crc32c_add(&transfer->crc, start);
    if (ferror(transfer->stream))
        return SNAPSHOT_UNREADABLE;
    if (!slice_starts_with(MAGIC, slice_first(start, MAGIC.length)))
        return SNAPSHOT_FOREIGN;
    uint64_t version = start.length < sizeof space ? 0 : number_load_big_endian(space + 8, 4);
    if (version == 0)
        return SNAPSHOT_DAMAGED;
    return version > FORMAT_VERSION ? SNAPSHOT_NEWER : SNAPSHOT_GOOD;
}

enum snapshot_verdict snapshot_identify(FILE *stream) {
    struct transfer transfer = {.stream = stream, .totals = &(struct snapshot_totals){0}};
    transfer_begin(&transfer);
    return identify(&transfer);
}

enum snapshot_verdict snapshot_read(FILE *stream, struct store *store, struct moment now,
                                    struct snapshot_totals *totals) {
    struct transfer transfer = {.stream = stream, .store = store, .totals = totals};
    transfer_begin(&transfer);
    enum snapshot_verdict verdict = identify(&transfer);
    if (verdict != SNAPSHOT_GOOD)
        return verdict;
    int64_t away_ms = now.wall / MILLISECOND - shift_time(&transfer, take_number(&transfer, 8), 0);
    struct store_carryover legacy = {.last_cas = take_number(&transfer, 8)};
    legacy.flush_at_ms = shift_time(&transfer, take_number(&transfer, 8), away_ms);

    store_import_begin(store, 0);
    while (take_item(&transfer, away_ms, &legacy.last_cas))
        continue;
    bool counted = take_number(&transfer, 8) == totals->items;
    uint32_t checksum = crc32c_value(&transfer.crc);
    bool good = counted && take_number(&transfer, 4) == checksum && !transfer.failed &&
                fgetc(stream) == EOF && !ferror(stream);
    store_import_end(store, good ? legacy : (struct store_carryover){0});
    if (!good)
        store_flush(store, 0);
    totals->kept = min_u64(totals->kept, store_stats(store).items);
    if (ferror(stream))
        return SNAPSHOT_UNREADABLE;
    return good ? SNAPSHOT_GOOD : SNAPSHOT_DAMAGED;
}
