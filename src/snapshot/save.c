/* Writing a cache as records, in the newest version. */
#include <stdlib.h>

#include "base/buffer.h"
#include "compression/dictionaries.h"
#include "disk_records.h"
#include "progress.h"
#include "records.h"
#include "snapshot_format.h"

struct save {
    struct chunk_writer *writer;
    struct store *store;
    uint64_t records; /* after the header */
    struct progress progress;
};

static void begin_record(struct chunk_writer *writer, enum saved_kind kind, size_t length) {
    chunk_put_number(writer, (uint64_t)kind << 8 * LENGTH_SIZE | length, KIND_SIZE + LENGTH_SIZE);
}

bool snapshot_write_header(struct chunk_writer *writer, int fd, struct store *store,
                           struct moment now) {
    char signature[SIGNATURE_SIZE];
    number_store_big_endian(put_slice(signature, MAGIC), FORMAT_VERSION, 4);
    chunk_writer_open(writer, fd, (struct slice){signature, sizeof signature});
    struct store_carryover carryover = store_carryover(store);
    begin_record(writer, SAVED_HEADER, HEADER_SIZE);
    chunk_put_number(writer, (uint64_t)(now.wall / MILLISECOND), 8);
    chunk_put_number(writer, carryover.last_cas, 8);
    chunk_put_number(writer, (uint64_t)carryover.flush_at_ms, 8);
    chunk_put_number(writer, store_stats(store).items, 8);
    return chunk_writer_flush(writer);
}

/* ---- Dictionaries ---- */

static void put_dictionary(struct save *save, const struct dictionaries *dictionaries,
                           unsigned number) {
    struct dictionary dictionary = dictionaries->numbered[number];
    bool has_codes = dictionaries_has_codes(dictionaries, number);
    struct code_lengths lengths;
    codes_get_lengths(dictionary.codes, &lengths);
    struct slice codes = {(const char *)lengths.of, has_codes ? sizeof lengths.of : 0};
    begin_record(save->writer, has_codes ? SAVED_CODED_DICTIONARY : SAVED_DICTIONARY,
                 DICTIONARY_FIELDS_SIZE + codes.length + dictionary.length);
    chunk_put_number(save->writer, number, 1);
    chunk_put_number(save->writer, number == dictionaries->current, 1);
    chunk_writer_put(save->writer, codes);
    chunk_writer_put(save->writer, (struct slice){dictionary.text, dictionary.length});
    save->records++;
}

/* Of those that have users and are not saved yet, or NO_DICTIONARY. */
static unsigned most_used(const struct dictionaries *dictionaries, const bool *is_saved) {
    unsigned best = NO_DICTIONARY;
    uint64_t most = 0;
    for (unsigned number = 1; number <= DICTIONARIES_MAX; number++)
        if (!is_saved[number] && dictionaries->used_by[number] > most) {
            best = number;
            most = dictionaries->used_by[number];
        }
    return best;
}

/* A tiny cache takes only the first few, and loses the values on the disk that need the others.
 * So the current one goes first, and then the most used. */
static void put_dictionaries(struct save *save, const struct dictionaries *dictionaries) {
    bool is_saved[1 + DICTIONARIES_MAX] = {false};
    if (dictionaries->current != NO_DICTIONARY)
        put_dictionary(save, dictionaries, dictionaries->current);
    is_saved[dictionaries->current] = true;
    for (unsigned number; (number = most_used(dictionaries, is_saved)) != NO_DICTIONARY;) {
        put_dictionary(save, dictionaries, number);
        is_saved[number] = true;
    }
}

/* ---- The disk ---- */

/* Without this record the items on the disk are lost, but the others are still worth saving. */
static void put_disk(struct save *save, const struct disk *disk) {
    struct disk_layout *layout = disk_save_layout(disk);
    if (!layout)
        return;
    begin_record(save->writer, SAVED_EXTENTS, disk_record_length(layout));
    disk_record_put(save->writer, layout);
    save->records++;
    free(layout);
}

/* ---- Items ---- */

static void put_stored_bytes(struct save *save, struct value value) {
    if (!value.blob) {
        chunk_writer_put(save->writer, (struct slice){value.data, value.length});
        return;
    }
    struct store_reader reader;
    store_reader_open_stored(save->store, &reader, value);
    for (struct slice run; store_reader_take(save->store, &reader, &run);)
        chunk_writer_put(save->writer, run);
}

static enum store_verdict put_item(void *context, const struct store_entry *entry) {
    static const uint8_t forms[] = {[FORM_ORIGINAL] = SAVED_ORIGINAL,
                                    [FORM_PLAIN] = SAVED_PLAIN,
                                    [FORM_COMPRESSED] = SAVED_COMPRESSED};
    struct save *save = context;
    uint64_t state = 0;
    for (size_t bit = 0; bit < COUNT_OF(STATE_BITS); bit++)
        state |= (uint64_t)((entry->state & STATE_BITS[bit]) != 0) << bit;
    uint32_t length = entry->form == FORM_COMPRESSED ? entry->original_length : entry->value.length;
    char fields[ITEM_FIELDS_SIZE + FORM_FIELDS_SIZE];
    char *at = number_store_big_endian(fields, entry->key.length, 1);
    at = number_store_big_endian(at, state, 1);
    at = number_store_big_endian(at, entry->credit, 1);
    at = number_store_big_endian(at, entry->flags, 4);
    at = number_store_big_endian(at, entry->idle_seconds, 4);
    at = number_store_big_endian(at, length, 4);
    at = number_store_big_endian(at, (uint64_t)entry->expires_ms, 8);
    at = number_store_big_endian(at, entry->cas, 8);
    at = number_store_big_endian(at, forms[entry->form], 1);
    at = number_store_big_endian(at, entry->dictionary, 1);

    uint32_t size = entry->is_on_disk ? PLACE_SIZE : entry->value.length;
    begin_record(save->writer, entry->is_on_disk ? SAVED_DISK_ITEM : SAVED_ITEM,
                 sizeof fields + entry->key.length + size);
    chunk_writer_put(save->writer, slice_between(fields, at));
    chunk_writer_put(save->writer, entry->key);
    if (entry->is_on_disk) {
        chunk_put_number(save->writer, entry->disk_address, 8);
        chunk_put_number(save->writer, entry->value.length, 4);
    } else {
        put_stored_bytes(save, entry->value);
    }
    save->records++;
    progress_count_item(&save->progress, size, save->writer->bytes_written);
    return STORE_KEEP;
}

bool snapshot_write_items(struct chunk_writer *writer, struct store *store, uint64_t *items) {
    struct save save = {writer, store, 0, progress_begin("saving")};
    if (store_dictionaries(store))
        put_dictionaries(&save, store_dictionaries(store));
    if (store_disk(store))
        put_disk(&save, store_disk(store));
    store_export(store, put_item, &save);
    *items = save.progress.items;
    begin_record(writer, SAVED_END, END_SIZE);
    chunk_put_number(writer, save.records, END_SIZE);
    return chunk_writer_flush(writer);
}
