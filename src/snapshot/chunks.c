#include "chunks.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"

/* ---- Writing ---- */

static void write_all(struct chunk_writer *writer, struct slice bytes) {
    while (bytes.length > 0 && writer->error == 0) {
        ssize_t count = write(writer->fd, bytes.data, bytes.length);
        if (count < 0) {
            writer->error = errno;
        } else {
            bytes = slice_after(bytes, (size_t)count);
            writer->bytes_written += (size_t)count;
        }
    }
}

void chunk_writer_open(struct chunk_writer *writer, int fd, struct slice signature) {
    *writer = (struct chunk_writer){.fd = fd};
    crc32c_init(&writer->crc);
    crc32c_add(&writer->crc, signature);
    write_all(writer, signature);
}

bool chunk_writer_flush(struct chunk_writer *writer) {
    if (writer->length > 0) {
        char *end = number_store_big_endian(writer->chunk, writer->length, CHUNK_FIELD_SIZE);
        end += writer->length;
        crc32c_add(&writer->crc, slice_between(writer->chunk, end));
        end = number_store_big_endian(end, crc32c_value(&writer->crc), CHUNK_FIELD_SIZE);
        write_all(writer, slice_between(writer->chunk, end));
        writer->length = 0;
    }
    errno = writer->error;
    return writer->error == 0;
}

void chunk_writer_put(struct chunk_writer *writer, struct slice bytes) {
    while (bytes.length > 0 && writer->error == 0) {
        struct slice part = slice_first(bytes, CHUNK_DATA_MAX - writer->length);
        put_slice(writer->chunk + CHUNK_FIELD_SIZE + writer->length, part);
        writer->length += part.length;
        bytes = slice_after(bytes, part.length);
        if (writer->length == CHUNK_DATA_MAX)
            chunk_writer_flush(writer);
    }
}

/* ---- Reading ---- */

static void fail(struct chunk_reader *reader, enum chunk_status status) {
    if (reader->status == CHUNK_GOOD) {
        reader->status = status;
        reader->error = errno;
    }
}

bool chunk_reader_require(struct chunk_reader *reader, bool condition) {
    if (!condition)
        fail(reader, CHUNK_DAMAGED);
    return chunk_reader_is_good(reader);
}

void chunk_reader_open(struct chunk_reader *reader, int fd, struct slice signature,
                       bool undivided) {
    *reader = (struct chunk_reader){.fd = fd, .offset = signature.length, .undivided = undivided};
    crc32c_init(&reader->crc);
    crc32c_add(&reader->crc, signature);
    struct stat status;
    if (fstat(fd, &status) == 0)
        reader->file_size = (uint64_t)status.st_size;
    else
        fail(reader, CHUNK_UNREADABLE);
}

/* Reads to the start of the reader's chunk. */
static bool read_all(struct chunk_reader *reader, size_t size) {
    for (size_t done = 0; done < size && reader->status == CHUNK_GOOD;) {
        ssize_t count = pread(reader->fd, reader->chunk + done, size - done, (off_t)reader->offset);
        if (count <= 0) {
            fail(reader, count == 0 ? CHUNK_MISSING : CHUNK_UNREADABLE);
        } else {
            done += (size_t)count;
            reader->offset += (size_t)count;
        }
    }
    return reader->status == CHUNK_GOOD;
}

static void read_data(struct chunk_reader *reader, size_t length, bool with_checksum) {
    chunk_reader_require(reader, length > 0 && length <= CHUNK_DATA_MAX);
    if (!read_all(reader, length + (with_checksum ? CHUNK_FIELD_SIZE : 0)))
        return;
    reader->unread = (struct slice){reader->chunk, length};
    crc32c_add(&reader->crc, reader->unread);
    if (with_checksum) {
        uint64_t checksum = number_load_big_endian(reader->chunk + length, CHUNK_FIELD_SIZE);
        chunk_reader_require(reader, checksum == crc32c_value(&reader->crc));
    }
}

static void refill(struct chunk_reader *reader) {
    if (reader->undivided) {
        uint64_t left = saturating_subtract(reader->file_size, reader->offset + CHUNK_FIELD_SIZE);
        read_data(reader, min_u64(left, CHUNK_DATA_MAX), left <= CHUNK_DATA_MAX);
    } else if (read_all(reader, CHUNK_FIELD_SIZE)) {
        crc32c_add(&reader->crc, (struct slice){reader->chunk, CHUNK_FIELD_SIZE});
        read_data(reader, number_load_big_endian(reader->chunk, CHUNK_FIELD_SIZE), true);
    }
}

struct slice chunk_reader_take(struct chunk_reader *reader, char *space, size_t size) {
    for (size_t done = 0; done < size;) {
        if (reader->unread.length == 0)
            refill(reader);
        if (reader->status != CHUNK_GOOD) {
            memset(space, 0, size);
            break;
        }
        struct slice part = slice_first(reader->unread, size - done);
        put_slice(space + done, part);
        reader->unread = slice_after(reader->unread, part.length);
        done += part.length;
    }
    return (struct slice){space, size};
}
