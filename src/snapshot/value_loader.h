/* Takes dictionaries and values from a file to a store.
 *
 * A compressed value is copied as it is if the store has taken its dictionary. A store that neither
 * compresses nor has a disk takes none, and a small one only a few, so the loader keeps them all
 * itself and expands the other values. That is at most 7 MiB, and no connection needs any yet. */
#pragma once

#include "chunks.h"
#include "compression/dictionaries.h"
#include "store/store.h"

struct value_loader {
    struct chunk_reader *reader;
    struct store *store;
    struct dictionaries dictionaries;
    bool store_has[1 + DICTIONARIES_MAX]; /* whether values that name it may stay compressed */
};

/* False if address space is out. It is to be closed either way. */
bool value_loader_open(struct value_loader *loader, struct chunk_reader *reader,
                       struct store *store);
void value_loader_close(struct value_loader *loader);

/* Whatever these are told comes from the file, and is checked. They mark the reader as damaged if
 * it, or what they read, breaks the format. */

void value_loader_take_dictionary(struct value_loader *loader, uint8_t number, bool is_current,
                                  const struct code_lengths *lengths, size_t length);

/* Reads the `size` bytes of a value and imports the entry, which has all else. Returns whether the
 * store kept it, which it does only if the value is whole. */
bool value_loader_take_value(struct value_loader *loader, struct store_entry entry, uint32_t size);
