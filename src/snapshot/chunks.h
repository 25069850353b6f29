/* A run of bytes, kept in a file as chunks that are checked one by one, so that the start of a file
 * can be trusted even if the end is missing:
 *
 *     signature | length data checksum | length data checksum | ...
 *
 * Each checksum covers all that precedes it except the earlier checksums, so a chunk is good only
 * in its own place in its own file. Chunks end without regard to what the bytes mean. */
#pragma once

#include "base/crc32c.h"
#include "base/number.h"

enum { CHUNK_DATA_MAX = 64 * KIB, CHUNK_FIELD_SIZE = 4 };

struct chunk_writer {
    int fd;
    int error; /* the errno of the first write that failed; nothing is written after it */
    uint64_t bytes_written;
    struct crc32c crc;
    size_t length; /* of the data gathered so far */
    char chunk[CHUNK_FIELD_SIZE + CHUNK_DATA_MAX + CHUNK_FIELD_SIZE];
};

void chunk_writer_open(struct chunk_writer *writer, int fd, struct slice signature);
void chunk_writer_put(struct chunk_writer *writer, struct slice bytes);

static inline void chunk_put_number(struct chunk_writer *writer, uint64_t number, size_t size) {
    char bytes[8];
    chunk_writer_put(writer, slice_between(bytes, number_store_big_endian(bytes, number, size)));
}

/* Ends the current chunk and writes it. False, with errno set, if any write has failed. */
bool chunk_writer_flush(struct chunk_writer *writer);

enum chunk_status { CHUNK_GOOD, CHUNK_MISSING, CHUNK_DAMAGED, CHUNK_UNREADABLE };

struct chunk_reader {
    int fd;
    enum chunk_status status; /* the first failure stays */
    int error;                /* the errno behind CHUNK_UNREADABLE */
    uint64_t offset;
    uint64_t file_size;
    /* The file is one chunk of any size, with no length field. Its bytes are handed out before they
     * have been checked, so none can be trusted until all have been taken. */
    bool undivided;
    struct crc32c crc;
    struct slice unread;
    char chunk[CHUNK_DATA_MAX + CHUNK_FIELD_SIZE];
};

/* The file starts with `signature`, which the caller has read. */
void chunk_reader_open(struct chunk_reader *reader, int fd, struct slice signature, bool undivided);

/* Copies the next bytes to `space`, and returns them. From the first failure on, they are zeros. */
struct slice chunk_reader_take(struct chunk_reader *reader, char *space, size_t size);

static inline uint64_t chunk_take_number(struct chunk_reader *reader, size_t size) {
    char space[8];
    return number_load_big_endian(chunk_reader_take(reader, space, size).data, size);
}

/* Marks the file as damaged unless `condition` holds. Returns whether all is still good. */
bool chunk_reader_require(struct chunk_reader *reader, bool condition);

static inline bool chunk_reader_is_good(const struct chunk_reader *reader) {
    return reader->status == CHUNK_GOOD;
}

static inline bool chunk_reader_at_end(const struct chunk_reader *reader) {
    return reader->unread.length == 0 && reader->offset == reader->file_size;
}
