#include "snapshot_format.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/log.h"

#define MAGIC SLICE("MCSNAP\r\n")
#define PROGRESS_INTERVAL (2 * SECOND)

enum {
    FORMAT_VERSION = 2,
    SIGNATURE_SIZE = 12,   /* the magic and the version */
    ITEM_FIELDS_SIZE = 30, /* after the key's length */
    PART_SIZE = 16 * KIB,
};

/* The file's bits are its own, so that the ones in memory are free to change. */
static const uint8_t STATE_BITS[] = {ITEM_FETCHED, ITEM_STALE, ITEM_CLAIMED, ITEM_BINARY_KEY};

/* Unix times in a file are below this, which is some 35,000 years away. */
#define TIME_MS_LIMIT (INT64_C(1) << 50)

struct progress {
    const char *verb;
    uint64_t items;
    int64_t next_report;
};

static struct progress progress_begin(const char *verb) {
    return (struct progress){verb, 0, clock_steady() + PROGRESS_INTERVAL};
}

static void count_item(struct progress *progress, uint32_t value_length, uint64_t bytes_so_far) {
    progress->items++;
    if ((progress->items % 1024 == 0 || value_length > PART_SIZE) &&
        clock_steady() >= progress->next_report) {
        log_line("%s: %" PRIu64 " items, %" PRIu64 " MiB so far", progress->verb, progress->items,
                 bytes_so_far / MIB);
        progress->next_report = clock_steady() + PROGRESS_INTERVAL;
    }
}

/* ---- Writing ---- */

struct save {
    struct chunk_writer *writer;
    struct store *store;
    struct progress progress;
};

static void put_number(struct chunk_writer *writer, uint64_t number, size_t size) {
    char bytes[8];
    chunk_writer_put(writer, slice_between(bytes, number_store_big_endian(bytes, number, size)));
}

static void put_value(struct save *save, struct value value) {
    if (!value.blob) {
        chunk_writer_put(save->writer, (struct slice){value.data, value.length});
        return;
    }
    struct store_reader reader;
    store_reader_open(save->store, &reader, value);
    for (struct slice run; store_reader_take(save->store, &reader, &run);)
        chunk_writer_put(save->writer, run);
}

static enum store_verdict put_item(void *context, const struct store_entry *entry) {
    struct save *save = context;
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
    at = number_store_big_endian(at, entry->cas, 8);
    chunk_writer_put(save->writer, slice_between(fields, at));
    chunk_writer_put(save->writer, entry->key);
    put_value(save, entry->value);
    count_item(&save->progress, entry->value.length, save->writer->bytes_written);
    return STORE_KEEP;
}

bool snapshot_write_header(struct chunk_writer *writer, int fd, struct store *store,
                           struct moment now) {
    char signature[SIGNATURE_SIZE];
    number_store_big_endian(put_slice(signature, MAGIC), FORMAT_VERSION, 4);
    chunk_writer_open(writer, fd, (struct slice){signature, sizeof signature});
    struct store_carryover carryover = store_carryover(store);
    put_number(writer, (uint64_t)(now.wall / MILLISECOND), 8);
    put_number(writer, carryover.last_cas, 8);
    put_number(writer, (uint64_t)carryover.flush_at_ms, 8);
    put_number(writer, store_stats(store).items, 8);
    return chunk_writer_flush(writer);
}

bool snapshot_write_items(struct chunk_writer *writer, struct store *store, uint64_t *items) {
    struct save save = {writer, store, progress_begin("saving")};
    store_export(store, put_item, &save);
    *items = save.progress.items;
    put_number(writer, 0, 1);
    put_number(writer, *items, 8);
    return chunk_writer_flush(writer);
}

/* ---- Reading ---- */

struct load {
    struct chunk_reader reader;
    struct store *store;
    int64_t away_ms; /* since the save, by the wall clock */
    struct store_carryover carryover;
    struct progress progress;
    uint64_t kept;
};

static bool is_good(const struct load *load) {
    return load->reader.status == CHUNK_GOOD;
}

static struct slice take(struct load *load, char *space, size_t size) {
    chunk_reader_take(&load->reader, space, size);
    return (struct slice){space, size};
}

static uint64_t next_field(struct slice *fields, size_t size) {
    uint64_t number = number_load_big_endian(fields->data, size);
    *fields = slice_after(*fields, size);
    return number;
}

static uint64_t take_number(struct load *load, size_t size) {
    char space[8];
    return number_load_big_endian(take(load, space, size).data, size);
}

/* If the clock has been set back since the save, no time is taken to have passed, rather than less
 * than none. */
static int64_t shift_time(struct load *load, uint64_t time_ms) {
    chunk_reader_require(&load->reader, time_ms < TIME_MS_LIMIT);
    if (time_ms == 0 || !is_good(load))
        return 0;
    int64_t shifted = (int64_t)time_ms + (load->away_ms < 0 ? load->away_ms : 0);
    return shifted > 0 ? shifted : 1;
}

/* Reads a value of any size, and keeps the item if it is whole and the store will have it. */
static void take_value(struct load *load, struct store_entry entry, uint32_t length) {
    char part[PART_SIZE];
    if (length <= sizeof part) {
        entry.value = (struct value){.data = take(load, part, length).data, .length = length};
        load->kept += is_good(load) && store_import(load->store, &entry);
        return;
    }
    bool fits = true;
    for (size_t left = length; left > 0 && is_good(load);) {
        struct slice bytes = take(load, part, min_u64(left, sizeof part));
        fits = fits && store_upload(load->store, &entry.value, bytes) == OUTCOME_OK;
        left -= bytes.length;
    }
    load->kept += fits && is_good(load) && store_import(load->store, &entry);
    store_release_upload(load->store, &entry.value);
}

/* False after the last. */
static bool take_item(struct load *load) {
    size_t key_length = take_number(load, 1);
    chunk_reader_require(&load->reader, key_length <= KEY_MAX);
    if (key_length == 0 || !is_good(load))
        return false;
    char space[ITEM_FIELDS_SIZE + KEY_MAX];
    struct slice fields = take(load, space, ITEM_FIELDS_SIZE + key_length);
    struct store_entry entry = {0};
    uint64_t state = next_field(&fields, 1);
    for (size_t bit = 0; bit < COUNT_OF(STATE_BITS); bit++)
        entry.state |= state >> bit & 1 ? STATE_BITS[bit] : 0;
    entry.heat = (uint8_t)next_field(&fields, 1);
    entry.flags = (uint32_t)next_field(&fields, 4);
    uint64_t away_seconds = load->away_ms > 0 ? (uint64_t)load->away_ms / 1000 : 0;
    entry.idle_seconds = (uint32_t)min_u64(next_field(&fields, 4) + away_seconds, UINT32_MAX);
    uint32_t value_length = (uint32_t)next_field(&fields, 4);
    entry.expires_ms = shift_time(load, next_field(&fields, 8));
    entry.cas = next_field(&fields, 8);
    /* It was saved under -C. A client could not guard a change with 0, which means "any". */
    if (entry.cas == 0)
        entry.cas = ++load->carryover.last_cas;
    entry.key = fields;
    take_value(load, entry, value_length);
    count_item(&load->progress, value_length, load->reader.offset);
    return true;
}

/* Version 1 has the number only in its trailer, where it has not been checked yet. */
static uint64_t peek_trailer_count(const struct chunk_reader *reader) {
    char count[8] = {0};
    uint64_t offset = saturating_subtract(reader->file_size, sizeof count + CHUNK_FIELD_SIZE);
    return pread(reader->fd, count, sizeof count, (off_t)offset) < 0
               ? 0
               : number_load_big_endian(count, sizeof count);
}

/* Returns how many items to expect. */
static uint64_t take_header(struct load *load, uint64_t version, struct moment now) {
    int64_t saved_at_ms = shift_time(load, take_number(load, 8));
    load->away_ms = now.wall / MILLISECOND - saved_at_ms;
    load->carryover.last_cas = take_number(load, 8);
    load->carryover.flush_at_ms = shift_time(load, take_number(load, 8));
    return version == 1 ? peek_trailer_count(&load->reader) : take_number(load, 8);
}

static enum snapshot_verdict read_signature(int fd, char signature[SIGNATURE_SIZE],
                                            uint64_t *version) {
    ssize_t length = pread(fd, signature, SIGNATURE_SIZE, 0);
    if (length < 0)
        return SNAPSHOT_UNREADABLE;
    if (!slice_starts_with(MAGIC, (struct slice){signature, min_u64((size_t)length, MAGIC.length)}))
        return SNAPSHOT_FOREIGN;
    *version = length < SIGNATURE_SIZE ? 0 : number_load_big_endian(signature + MAGIC.length, 4);
    if (*version == 0)
        return SNAPSHOT_DAMAGED;
    return *version > FORMAT_VERSION ? SNAPSHOT_NEWER : SNAPSHOT_GOOD;
}

enum snapshot_verdict snapshot_identify(int fd) {
    char signature[SIGNATURE_SIZE];
    uint64_t version = 0;
    return read_signature(fd, signature, &version);
}

/* Unix time in units of 100 ns stays ahead of a server that gives out under ten million a second,
 * through every later restart. */
void snapshot_skip_lost_cas_values(struct store *store, struct moment now) {
    store_import_begin(store, 0);
    store_import_end(store, (struct store_carryover){.last_cas = (uint64_t)now.wall / 100});
}

static enum snapshot_verdict verdict_of(const struct chunk_reader *reader) {
    static const enum snapshot_verdict verdicts[] = {
        [CHUNK_GOOD] = SNAPSHOT_GOOD,
        [CHUNK_MISSING] = SNAPSHOT_CUT_OFF,
        [CHUNK_DAMAGED] = SNAPSHOT_DAMAGED,
        [CHUNK_UNREADABLE] = SNAPSHOT_UNREADABLE,
    };
    errno = reader->error;
    return verdicts[reader->status];
}

enum snapshot_verdict snapshot_read(int fd, struct store *store, struct moment now,
                                    struct snapshot_totals *totals) {
    *totals = (struct snapshot_totals){0};
    char signature[SIGNATURE_SIZE];
    uint64_t version = 0;
    enum snapshot_verdict verdict = read_signature(fd, signature, &version);
    if (verdict != SNAPSHOT_GOOD) {
        snapshot_skip_lost_cas_values(store, now);
        return verdict;
    }
    struct load load = {.store = store, .progress = progress_begin("loading")};
    chunk_reader_open(&load.reader, fd, (struct slice){signature, sizeof signature}, version == 1);
    uint64_t expected = take_header(&load, version, now);
    bool header_checked = version > 1 && is_good(&load);

    store_import_begin(store, expected);
    while (take_item(&load))
        continue;
    chunk_reader_require(&load.reader, take_number(&load, 8) == load.progress.items);
    chunk_reader_require(&load.reader, chunk_reader_at_end(&load.reader));
    store_import_end(store, load.carryover);

    if (is_good(&load) || header_checked) {
        totals->items = is_good(&load) ? load.progress.items : expected;
        totals->kept = min_u64(load.kept, store_stats(store).items);
    } else {
        store_flush(store, 0);
        snapshot_skip_lost_cas_values(store, now);
    }
    return verdict_of(&load.reader);
}
