/* Large values. A blob is a chain of pieces in the log, cut to fill whatever room a segment has, so
 * no size wastes a segment's tail and none needs contiguous memory.
 *
 *     item --- number ---> blob ---> piece <---> piece <---> piece
 *
 * The cleaner moves pieces freely; the number stays put while anybody holds it. A blob lives while
 * an item has it or somebody holds it. Bytes that a holder can see never change: joining only adds
 * at the ends. A value that grew by many appends has many pieces, so a dead blob waits in a list
 * and is freed a few pieces at a time. */
#pragma once

#include "compression/dictionaries.h"
#include "segments.h"
#include "store/store.h"

/* Of a series of compressed blocks (see blocks.h). */
struct blob_encoding {
    uint32_t original_length;
    uint8_t dictionary;
};

struct blob {
    union {
        uint64_t first;
        struct {
            uint32_t next_unused;
            uint32_t previous_unused;
        };
    };
    uint64_t last;
    uint64_t item;     /* its address, or NO_ADDRESS */
    uint32_t revision; /* changes whenever a piece moves */
    uint32_t length;   /* as stored */
    union {
        /* Bytes, in all. A reader's position must survive a prepend, so positions count from the
         * first byte that was not prepended, and wrap round below 0. */
        uint32_t prepended;
        uint32_t next_dead;
    };
    uint32_t holders : 24, dictionary : 8;
    /* The blocks lie at the positions from 0 up to their size. These are 0 in a plain blob. */
    uint32_t blocks_size;
    uint32_t blocks_length; /* of their original bytes */
};

struct blobs {
    struct segments *segments;
    struct dictionaries *dictionaries; /* that count compressed blobs as users, or NULL */
    struct region table;               /* number 0 is never used */
    uint32_t highest;
    uint32_t count;
    uint32_t first_dead; /* or 0 */
    uint64_t held_bytes;
    uint64_t detached_bytes; /* held, and without an item */
};

bool blobs_init(struct blobs *blobs, struct segments *segments, struct dictionaries *dictionaries,
                size_t capacity);
void blobs_free(struct blobs *blobs);

/* Makes sure that the next two calls of blob_create succeed. */
bool blobs_reserve_numbers(struct blobs *blobs);

/* Frees some of a dead blob, and says how many pieces. False if there is none. */
bool blobs_free_dead(struct blobs *blobs, size_t *pieces);

/* Frees one piece ahead of its turn. Does nothing if the record is not a piece of a dead blob. */
void blobs_free_piece_if_dead(struct blobs *blobs, uint64_t address);

/* Shortens a table that is mostly unused by one number, renumbering its blob if it has one. False
 * if there is nothing to do for now. `pieces` receives how many had to be told. */
bool blobs_trim(struct blobs *blobs, size_t *pieces);

/* Whether `bytes` can be written at a head, in up to three blobs, and an item after them. */
bool blobs_fit(const struct blobs *blobs, enum head head, size_t bytes);

/* An empty blob, which the caller holds. */
uint32_t blob_create(struct blobs *blobs);
void blob_hold(struct blobs *blobs, uint32_t number);
void blob_release(struct blobs *blobs, uint32_t number);

/* NO_ADDRESS takes the blob from its item. */
void blob_set_item(struct blobs *blobs, uint32_t number, uint64_t address);

/* Says that the bytes of a plain blob, which has had nothing prepended, are blocks. */
void blob_set_encoding(struct blobs *blobs, uint32_t number, struct blob_encoding encoding);

void blob_append(struct blobs *blobs, uint32_t number, enum head head, struct slice bytes);

/* Has the source write up to `most` bytes at the end of a blob, within one segment, and returns how
 * many it wrote. One byte must fit. */
size_t blob_append_from(struct blobs *blobs, uint32_t number, enum head head, size_t most,
                        store_source *source, void *context);

/* Replaces the bytes of a blob that nobody holds with as many others. */
void blob_overwrite(struct blobs *blobs, uint32_t number, const char *bytes);

/* Moves all of `addition` to one end of a blob, which may write up to BLOB_MERGE_MAX bytes. */
enum { BLOB_MERGE_MAX = 4 * KIB };
enum blob_end { BLOB_FRONT, BLOB_BACK };
void blob_join(struct blobs *blobs, uint32_t number, uint32_t addition, enum blob_end end,
               enum head head);

/* A piece is moved by unlinking it from its chain and writing its bytes again, in as many parts as
 * it takes. The bytes stay where they were until something is written over them. */
struct loose_piece {
    uint32_t blob;
    uint64_t after; /* the piece that the bytes follow, or NO_ADDRESS */
    struct slice bytes;
};

struct loose_piece blob_unlink_piece(struct blobs *blobs, uint64_t address);

/* Writes as much as the head has room for. */
void blob_write_piece(struct blobs *blobs, struct loose_piece *loose, enum head head);

static inline struct blob *blobs_get(const struct blobs *blobs, uint32_t number) {
    return (struct blob *)(void *)blobs->table.data + number;
}

static inline bool blob_is_compressed(const struct blob *blob) {
    return blob->blocks_size > 0;
}

static inline uint32_t blob_original_length(const struct blob *blob) {
    return blob->length - blob->blocks_size + blob->blocks_length;
}

/* ---- Reading the stored bytes ----
 *
 * The caller moves a cursor, only ever forward, by adding to its position. The bytes that it asks
 * for must be there. */

static inline struct blob_cursor blob_start(const struct blobs *blobs, uint32_t number) {
    return (struct blob_cursor){
        .blob = number, .position = 0 - blobs_get(blobs, number)->prepended, .piece = NO_ADDRESS};
}

static inline size_t blob_bytes_after(const struct blobs *blobs, const struct blob_cursor *cursor) {
    const struct blob *blob = blobs_get(blobs, cursor->blob);
    return (uint32_t)(blob->length - blob->prepended - cursor->position);
}

/* Finds the piece for a cursor's position, so that copies of the cursor need not each do so. */
void blob_seek(const struct blobs *blobs, struct blob_cursor *cursor);

/* The next `count` bytes, or as many as make `capacity` runs. Returns how many runs. */
size_t blob_peek(const struct blobs *blobs, struct blob_cursor *cursor, size_t count,
                 struct slice *runs, size_t capacity);

void blob_copy(const struct blobs *blobs, struct blob_cursor *cursor, size_t count, char *to);

/* The next bytes as one run: where they lie, or else copied to `space`. */
struct slice blob_gather(const struct blobs *blobs, struct blob_cursor *cursor, size_t count,
                         char *space);
