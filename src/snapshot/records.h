/* What writing and reading agree on about the bytes of a file. docs/warm-restart.md specifies them.
 * The numbers here are the file's own, so that those in memory are free to change. */
#pragma once

#include "base/operation.h"

#define MAGIC SLICE("MCSNAP\r\n")

enum {
    FORMAT_VERSION = 4,
    SIGNATURE_SIZE = 12, /* the magic and the version */

    /* A record is a kind, a length, and that many bytes. */
    KIND_SIZE = 1,
    LENGTH_SIZE = 4,

    /* The fixed fields at the start of each kind. */
    HEADER_SIZE = 32,
    DICTIONARY_FIELDS_SIZE = 2,
    ITEM_FIELDS_SIZE = 31,
    FORM_FIELDS_SIZE = 2, /* follow the item's, from version 3 */
    PLACE_SIZE = 12,      /* in the place of a value that is on the disk */
    END_SIZE = 8,
};

/* A kind that the reader does not know is skipped. */
enum saved_kind {
    SAVED_END,
    SAVED_HEADER,
    SAVED_DICTIONARY,
    SAVED_ITEM,
    SAVED_ZONES, /* only in version 3 */
    SAVED_DISK_ITEM,
    SAVED_CODED_DICTIONARY, /* from version 4, as is the next */
    SAVED_EXTENTS,
};

enum saved_form {
    SAVED_ORIGINAL, /* plain, as nobody has tried to compress it */
    SAVED_PLAIN,    /* plain, as it did not shrink */
    SAVED_COMPRESSED,
};

/* By their number in the file. */
static const uint8_t STATE_BITS[] = {ITEM_FETCHED, ITEM_STALE, ITEM_CLAIMED, ITEM_BINARY_KEY};
