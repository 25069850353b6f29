/* Reading a file of any version into an empty store. */
#include <errno.h>
#include <unistd.h>

#include "base/buffer.h"
#include "disk_records.h"
#include "progress.h"
#include "records.h"
#include "snapshot_format.h"
#include "value_loader.h"

/* Unix times in a file are below this, which is some 35,000 years away. */
#define TIME_MS_LIMIT (INT64_C(1) << 50)

struct load {
    struct chunk_reader reader;
    struct value_loader values;
    int64_t away_ms;         /* since the save, by the wall clock */
    uint64_t saved_last_cas; /* the carryover's moves on as items without a cas get one */
    struct store_carryover carryover;
    struct progress progress;
    uint64_t kept;
    struct disk_loader disk;
};

/* ---- Fields ---- */

static bool is_good(const struct load *load) {
    return chunk_reader_is_good(&load->reader);
}

static uint64_t next_field(struct slice *fields, size_t size) {
    uint64_t number = number_load_big_endian(fields->data, size);
    *fields = slice_after(*fields, size);
    return number;
}

static uint64_t take_number(struct load *load, size_t size) {
    return chunk_take_number(&load->reader, size);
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

/* ---- Items ---- */

/* The fields that all versions have, after the key's length. */
static struct store_entry parse_item(struct load *load, struct slice *fields) {
    struct store_entry entry = {0};
    uint64_t state = next_field(fields, 1);
    for (size_t bit = 0; bit < COUNT_OF(STATE_BITS); bit++)
        entry.state |= state >> bit & 1 ? STATE_BITS[bit] : 0;
    entry.credit = (uint8_t)next_field(fields, 1);
    entry.flags = (uint32_t)next_field(fields, 4);
    uint64_t away_seconds = load->away_ms > 0 ? (uint64_t)load->away_ms / 1000 : 0;
    entry.idle_seconds = (uint32_t)min_u64(next_field(fields, 4) + away_seconds, UINT32_MAX);
    entry.original_length = (uint32_t)next_field(fields, 4);
    entry.expires_ms = shift_time(load, next_field(fields, 8));
    entry.cas = next_field(fields, 8);
    entry.cas_is_ahead = entry.cas > load->saved_last_cas;
    /* It was saved under -C. A client could not guard a change with 0, which means "any". */
    if (entry.cas == 0)
        entry.cas = ++load->carryover.last_cas;
    return entry;
}

static void take_value(struct load *load, struct store_entry entry, uint32_t size) {
    load->kept += value_loader_take_value(&load->values, entry, size);
    progress_count_item(&load->progress, size, load->reader.offset);
}

/* Versions 1 and 2 have nothing but items, up to a key length of 0 and their count. */
static void take_bare_items(struct load *load) {
    for (size_t key_length; (key_length = take_number(load, 1)) > 0;) {
        char space[ITEM_FIELDS_SIZE + KEY_MAX];
        if (!chunk_reader_require(&load->reader, key_length <= KEY_MAX))
            return;
        struct slice fields =
            chunk_reader_take(&load->reader, space, ITEM_FIELDS_SIZE - 1 + key_length);
        struct store_entry entry = parse_item(load, &fields);
        entry.key = fields;
        take_value(load, entry, entry.original_length);
    }
    chunk_reader_require(&load->reader, take_number(load, 8) == load->progress.items);
}

/* ---- Records ---- */

struct record {
    uint8_t kind;
    uint32_t length;
};

static struct record begin_record(struct load *load) {
    uint64_t both = take_number(load, KIND_SIZE + LENGTH_SIZE);
    return (struct record){(uint8_t)(both >> 8 * LENGTH_SIZE), (uint32_t)both};
}

/* Reads the place of a value that is on the disk, and imports the entry if the value is still
 * there. A compressed value is not read now, so it cannot be expanded: the store must have taken
 * its dictionary. */
static void take_disk_place(struct load *load, struct store_entry entry, uint32_t size) {
    entry.is_on_disk = true;
    entry.disk_address = take_number(load, 8);
    entry.value.length = (uint32_t)take_number(load, 4);
    bool is_compressed = entry.form == FORM_COMPRESSED;
    bool knows_dictionary = dictionaries_have(&load->values.dictionaries, entry.dictionary);
    bool is_consistent = is_compressed ? entry.original_length > 0 && knows_dictionary
                                       : entry.value.length == entry.original_length;
    if (!chunk_reader_require(&load->reader, size == PLACE_SIZE && is_consistent))
        return;
    if (is_compressed && load->disk.inherited && !load->values.store_has[entry.dictionary])
        load->disk.losses.without_dictionary++;
    else if (disk_loader_find(&load->disk, &entry))
        load->kept += store_import(load->values.store, &entry);
    progress_count_item(&load->progress, size, load->reader.offset);
}

static void take_item_record(struct load *load, struct record record) {
    uint32_t length = record.length;
    static const uint8_t forms[] = {[SAVED_ORIGINAL] = FORM_ORIGINAL,
                                    [SAVED_PLAIN] = FORM_PLAIN,
                                    [SAVED_COMPRESSED] = FORM_COMPRESSED};
    char space[ITEM_FIELDS_SIZE + FORM_FIELDS_SIZE];
    struct slice fields = chunk_reader_take(&load->reader, space, sizeof space);
    size_t key_length = next_field(&fields, 1);
    struct store_entry entry = parse_item(load, &fields);
    uint64_t form = next_field(&fields, 1);
    entry.dictionary = (uint8_t)next_field(&fields, 1);
    bool has_key = key_length > 0 && key_length <= KEY_MAX && length >= sizeof space + key_length;
    if (!chunk_reader_require(&load->reader, has_key && form < COUNT_OF(forms)))
        return;
    char key[KEY_MAX];
    entry.form = forms[form];
    entry.key = chunk_reader_take(&load->reader, key, key_length);
    uint32_t size = (uint32_t)(length - sizeof space - key_length);
    if (record.kind == SAVED_DISK_ITEM)
        take_disk_place(load, entry, size);
    else
        take_value(load, entry, size);
}

static void take_dictionary_record(struct load *load, struct record record) {
    uint8_t number = (uint8_t)take_number(load, 1);
    bool is_current = take_number(load, 1) != 0;
    struct code_lengths lengths = {0};
    size_t codes_size = record.kind == SAVED_CODED_DICTIONARY ? sizeof lengths.of : 0;
    if (!chunk_reader_require(&load->reader, record.length >= DICTIONARY_FIELDS_SIZE + codes_size))
        return;
    chunk_reader_take(&load->reader, (char *)lengths.of, codes_size);
    value_loader_take_dictionary(&load->values, number, is_current,
                                 codes_size > 0 ? &lengths : NULL,
                                 record.length - DICTIONARY_FIELDS_SIZE - codes_size);
}

static void skip_record(struct load *load, size_t length) {
    char space[4 * KIB];
    while (length > 0 && is_good(load))
        length -= chunk_reader_take(&load->reader, space, min_u64(length, sizeof space)).length;
}

/* After a failure the reader gives zeros, which look like the end. */
static void take_records(struct load *load) {
    uint64_t count = 0;
    struct record record = begin_record(load);
    for (; record.kind != SAVED_END; record = begin_record(load), count++) {
        if (record.kind == SAVED_ITEM || record.kind == SAVED_DISK_ITEM)
            take_item_record(load, record);
        else if (record.kind == SAVED_EXTENTS || record.kind == SAVED_ZONES)
            disk_loader_take(&load->disk, &load->reader, record.kind, record.length);
        else if (record.kind == SAVED_DICTIONARY || record.kind == SAVED_CODED_DICTIONARY)
            take_dictionary_record(load, record);
        else
            skip_record(load, record.length);
    }
    chunk_reader_require(&load->reader,
                         record.length == END_SIZE && take_number(load, END_SIZE) == count);
}

/* ---- The file ---- */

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
    if (version >= 3) {
        struct record record = begin_record(load);
        chunk_reader_require(&load->reader,
                             record.kind == SAVED_HEADER && record.length == HEADER_SIZE);
    }
    int64_t saved_at_ms = shift_time(load, take_number(load, 8));
    load->away_ms = now.wall / MILLISECOND - saved_at_ms;
    load->carryover.last_cas = load->saved_last_cas = take_number(load, 8);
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
    struct load load = {.progress = progress_begin("loading"), .disk.disk = store_disk(store)};
    if (!value_loader_open(&load.values, &load.reader, store)) {
        value_loader_close(&load.values);
        errno = ENOMEM;
        return SNAPSHOT_UNREADABLE;
    }
    chunk_reader_open(&load.reader, fd, (struct slice){signature, sizeof signature}, version == 1);
    uint64_t expected = take_header(&load, version, now);
    bool header_checked = version > 1 && is_good(&load);

    store_import_begin(store, expected);
    if (version >= 3)
        take_records(&load);
    else
        take_bare_items(&load);
    chunk_reader_require(&load.reader, chunk_reader_at_end(&load.reader));
    store_import_end(store, load.carryover);
    value_loader_close(&load.values);
    disk_loader_close(&load.disk);

    if (is_good(&load) || header_checked) {
        totals->items = is_good(&load) ? load.progress.items : expected;
        totals->kept = min_u64(load.kept, store_stats(store).items);
        totals->disk_losses = load.disk.losses;
    } else {
        store_flush(store, 0);
        snapshot_skip_lost_cas_values(store, now);
    }
    return verdict_of(&load.reader);
}
