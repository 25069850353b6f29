#include "value_loader.h"

#include "base/buffer.h"

bool value_loader_open(struct value_loader *loader, struct chunk_reader *reader,
                       struct store *store) {
    *loader = (struct value_loader){.reader = reader, .store = store};
    loader->store_has[NO_DICTIONARY] = store_dictionaries(store) != NULL;
    return dictionaries_init(&loader->dictionaries);
}

void value_loader_close(struct value_loader *loader) {
    dictionaries_free(&loader->dictionaries);
}

void value_loader_take_dictionary(struct value_loader *loader, uint8_t number, bool is_current,
                                  const struct code_lengths *lengths, size_t length) {
    char space[DICTIONARY_MAX];
    if (!chunk_reader_require(loader->reader,
                              number <= DICTIONARIES_MAX && length <= sizeof space &&
                                  (!lengths || code_lengths_are_good(lengths)) &&
                                  !dictionaries_have(&loader->dictionaries, number)))
        return;
    struct slice text = chunk_reader_take(loader->reader, space, length);
    if (!chunk_reader_is_good(loader->reader))
        return;
    dictionaries_add(&loader->dictionaries, number, text, lengths);
    loader->store_has[number] =
        store_import_dictionary(loader->store, number, text, lengths, is_current);
}

/* ---- Values ----
 *
 * A short value goes to the store in one go, and a long one as an upload. */

struct transfer {
    struct value_loader *loader;
    struct store_entry entry;
    bool fits; /* so far. If not, the rest still has to be read. */
};

static void upload(struct transfer *transfer, struct slice bytes) {
    transfer->fits =
        transfer->fits && chunk_reader_is_good(transfer->loader->reader) &&
        store_upload(transfer->loader->store, &transfer->entry.value, bytes) == OUTCOME_OK;
}

static void upload_from_file(struct transfer *transfer, size_t size) {
    char part[BLOCK_MAX];
    struct chunk_reader *reader = transfer->loader->reader;
    for (size_t left = size; left > 0 && chunk_reader_is_good(reader);) {
        struct slice bytes = chunk_reader_take(reader, part, min_u64(left, sizeof part));
        upload(transfer, bytes);
        left -= bytes.length;
    }
}

static bool import(struct transfer *transfer) {
    struct store *store = transfer->loader->store;
    bool kept = transfer->fits && chunk_reader_is_good(transfer->loader->reader) &&
                store_import(store, &transfer->entry);
    store_release_upload(store, &transfer->entry.value);
    return kept;
}

static bool import_whole(struct transfer *transfer, struct slice bytes) {
    transfer->entry.value = (struct value){bytes.data, (uint32_t)bytes.length, 0};
    return import(transfer);
}

static bool take_plain(struct transfer *transfer, uint32_t size) {
    char space[BLOCK_MAX];
    if (size <= sizeof space)
        return import_whole(transfer, chunk_reader_take(transfer->loader->reader, space, size));
    upload_from_file(transfer, size);
    return import(transfer);
}

/* Nothing but the header itself tells how long it is. So unless all of it is in the chunk at hand,
 * it is read byte by byte. */
static struct block take_block_header(struct chunk_reader *reader, char space[BLOCK_HEADER_MAX]) {
    struct block block = {0};
    if (block_parse_header(reader->unread, &block)) {
        chunk_reader_take(reader, space, block.header_size);
        return block;
    }
    for (size_t length = 1; length <= BLOCK_HEADER_MAX; length++) {
        chunk_reader_take(reader, space + length - 1, 1);
        if (block_parse_header((struct slice){space, length}, &block))
            return block;
    }
    chunk_reader_require(reader, false);
    return block;
}

/* Reads the data of a compressed block to the place after its header. Returns what the store is to
 * have: the block, or else its original bytes.
 *
 * The checksum finds damage, but a file could have been made to pass it. The byte codec would then
 * be unsafe, so its blocks are checked. Checking the others would make a load three times as slow,
 * and gain nothing: they expand safely, and whoever made the file could choose any value anyway. */
static struct slice take_compressed_data(const struct transfer *transfer, struct block block,
                                         char *header, char *expanded) {
    const struct value_loader *loader = transfer->loader;
    struct slice data = chunk_reader_take(loader->reader, header + block.header_size, block.size);
    struct dictionary dictionary = loader->dictionaries.numbered[block.dictionary];
    if (!chunk_reader_require(loader->reader,
                              !block.is_in_bytes || block_check(block, dictionary, data.data)))
        return (struct slice){0};
    return transfer->entry.form == FORM_COMPRESSED
               ? slice_between(header, slice_end(data))
               : block_expand(block, dictionary, data.data, expanded);
}

static bool take_blocks(struct transfer *transfer, uint32_t size) {
    struct chunk_reader *reader = transfer->loader->reader;
    const struct store_entry *entry = &transfer->entry;
    char stored[BLOCK_HEADER_MAX + BLOCK_MAX];
    char expanded[BLOCK_MAX + CODEC_SLACK];
    uint32_t length = entry->original_length;
    while (size > 0) {
        struct block block = take_block_header(reader, stored);
        bool may_use = block.dictionary == NO_DICTIONARY || block.dictionary == entry->dictionary;
        if (!chunk_reader_require(reader, may_use && block.length <= length &&
                                              block_stored_size(block) <= size))
            break;
        size -= (uint32_t)block_stored_size(block);
        length -= block.length;
        chunk_reader_require(reader, (size == 0) == (length == 0));
        if (block.is_plain) {
            if (entry->form == FORM_COMPRESSED)
                upload(transfer, (struct slice){stored, block.header_size});
            upload_from_file(transfer, block.size);
            continue;
        }
        struct slice bytes = take_compressed_data(transfer, block, stored, expanded);
        if (block.length == entry->original_length)
            return import_whole(transfer, bytes);
        upload(transfer, bytes);
    }
    return import(transfer);
}

bool value_loader_take_value(struct value_loader *loader, struct store_entry entry, uint32_t size) {
    struct transfer transfer = {loader, entry, .fits = true};
    if (entry.form != FORM_COMPRESSED)
        return chunk_reader_require(loader->reader, size == entry.original_length) &&
               take_plain(&transfer, size);
    if (!chunk_reader_require(
            loader->reader, size > 0 && dictionaries_have(&loader->dictionaries, entry.dictionary)))
        return false;
    transfer.entry.form = loader->store_has[entry.dictionary] ? FORM_COMPRESSED : FORM_ORIGINAL;
    return take_blocks(&transfer, size);
}
