/* Reading values, many at a time.
 *
 * Direct I/O needs aligned memory that stays put until the kernel is done with it, whatever becomes
 * of the client or the item. So values are read into a ring of the reader's own, in parts that the
 * caller copies out. The device may finish requests in any order, but parts are delivered in the
 * order in which they were asked for. That keeps each value's in sequence, and the ring simple. */
#include <assert.h>

#include "base/number.h"
#include "state.h"

/* Reading this much that nobody wants is cheaper than a second request. */
enum { GAP_MAX = 8 * KIB };

void disk_read_prepare(struct disk *disk, struct disk_read *read, struct slice key,
                       struct disk_place place) {
    uint32_t key_checksum = disk_checksum(disk, 0, key);
    *read = (struct disk_read){
        .place = place,
        .serial = zones_extent_at(&disk->zones, place.address)->serial,
        .next_address = place.address,
        .unrequested = (uint32_t)length_on_disk(place),
        .undelivered = (uint32_t)length_on_disk(place),
        .checksum = zones_checksum_start(disk, key_checksum, place.address),
    };
    list_init(&read->link);
}

void reader_begin(struct reader *reader, struct disk_read *read) {
    list_move_last(&reader->unrequested, &read->link);
}

static struct read_part *part_at(struct reader *reader, uint32_t from_oldest) {
    return &reader->parts[(reader->oldest_part + from_oldest) % READ_PARTS];
}

static struct read_request *request_at(struct reader *reader, uint32_t from_oldest) {
    return &reader->requests[(reader->oldest_request + from_oldest) % READ_REQUESTS];
}

void reader_cancel(struct reader *reader, struct disk_read *read) {
    list_remove(&read->link);
    for (uint32_t i = 0; i < reader->part_count && read->undelivered > read->unrequested; i++)
        if (part_at(reader, i)->read == read)
            part_at(reader, i)->read = NULL;
    read->undelivered = read->unrequested = 0;
}

/* ---- Asking ---- */

/* A request for bytes from `start` to `end`, which are aligned, or NULL if there is no room. */
static struct read_request *add_request(struct disk *disk, struct reader *reader, uint64_t start,
                                        uint64_t end) {
    if (reader->used_bytes == 0)
        reader->next_byte = 0;
    uint32_t length = (uint32_t)(end - start);
    uint32_t skipped =
        reader->next_byte + length > reader->size ? reader->size - reader->next_byte : 0;
    if (reader->request_count == reader->requests_max ||
        reader->used_bytes + skipped + length > reader->size)
        return NULL;
    uint32_t first_byte = (reader->next_byte + skipped) % reader->size;
    reader->next_byte = first_byte + length;
    reader->used_bytes += skipped + length;
    const struct extent *extent = zones_extent_at(&disk->zones, start);
    struct read_request *request = request_at(reader, reader->request_count++);
    *request = (struct read_request){
        .read.request = {.file = extent->file,
                         .offset = extent->offset + (start - extent->address),
                         .data = reader->memory + first_byte,
                         .length = length},
        .address = start,
        .ring_bytes = skipped + length,
    };
    return request;
}

/* Values that were written together are often read together. Returns the latest request if it can
 * be stretched over these bytes, and otherwise NULL. */
static struct read_request *stretch_request(const struct disk *disk, struct reader *reader,
                                            uint64_t start, uint64_t end) {
    if (reader->request_count == 0)
        return NULL;
    struct read_request *request = request_at(reader, reader->request_count - 1);
    uint64_t old_end = request->address + request->read.request.length;
    if (request->read.submitted || start < request->address || start > old_end + GAP_MAX ||
        end - request->address > reader->part_max ||
        zones_extent_at(&disk->zones, start) != zones_extent_at(&disk->zones, request->address))
        return NULL;
    uint32_t more = (uint32_t)saturating_subtract(end, old_end);
    if (reader->next_byte + more > reader->size || reader->used_bytes + more > reader->size)
        return NULL;
    reader->next_byte += more;
    reader->used_bytes += more;
    request->ring_bytes += more;
    request->read.request.length += more;
    return request;
}

/* Returns the request that will have these bytes, or NULL if there is no room for one. */
static struct read_request *request_bytes(struct disk *disk, struct reader *reader,
                                          uint64_t address, uint32_t length) {
    uint32_t alignment = disk->config.device.read_alignment;
    uint64_t start = address / alignment * alignment;
    uint64_t end = round_up(address + length, alignment);
    const char *unwritten = writer_find(&disk->writer, address);
    struct read_request *request = unwritten ? NULL : stretch_request(disk, reader, start, end);
    if (!request)
        request = add_request(disk, reader, start, end);
    if (request && unwritten) {
        struct disk_request *copy = &request->read.request;
        memcpy(copy->data + (address - start), unwritten, length);
        copy->result = copy->length;
        copy->done = request->read.submitted = disk->has_news = true;
    }
    return request;
}

/* The address after a part, which may be in another extent. If the value has died meanwhile, its
 * extent may have no next. Any bytes will then do, since they fail the checksum. */
static uint64_t address_after(const struct zones *zones, uint64_t address, uint32_t length) {
    const struct extent *extent = zones_extent_at(zones, address);
    if (address + length < extent->address + extent->length)
        return address + length;
    return extent->next == NO_EXTENT ? 0 : zones->extents[extent->next].address;
}

/* A part ends at a multiple of part_max, so it is within one extent, and is either all in a write
 * buffer or all in the file. False if there is no room for it. */
static bool request_part(struct disk *disk, struct reader *reader, struct disk_read *read) {
    uint64_t address = read->next_address;
    uint32_t length =
        (uint32_t)min_u64(read->unrequested, reader->part_max - address % reader->part_max);
    struct read_request *request =
        reader->part_count < READ_PARTS ? request_bytes(disk, reader, address, length) : NULL;
    if (!request)
        return false;
    request->parts++;
    *part_at(reader, reader->part_count++) =
        (struct read_part){read, (uint32_t)(address - request->address), length};
    read->next_address = address_after(&disk->zones, address, length);
    read->unrequested -= length;
    return true;
}

size_t reader_submit(struct disk *disk, struct reader *reader, struct disk_request **list,
                     size_t count) {
    while (!list_is_empty(&reader->unrequested)) {
        struct disk_read *read = CONTAINER_OF(reader->unrequested.next, struct disk_read, link);
        if (!request_part(disk, reader, read))
            break;
        /* Values take turns, so that a small one does not wait for all of a large one. */
        if (read->unrequested == 0)
            list_remove(&read->link);
        else if (!reader->one_by_one)
            list_move_last(&reader->unrequested, &read->link);
    }
    for (uint32_t i = 0; i < reader->request_count; i++)
        count = submit_once(&request_at(reader, i)->read, list, count);
    return count;
}

/* ---- Delivering ---- */

const struct timed_request *reader_oldest(const struct reader *reader) {
    const struct timed_request *oldest = &reader->requests[reader->oldest_request].read;
    return reader->request_count > 0 && !oldest->request.done ? oldest : NULL;
}

static void retire_part(struct reader *reader) {
    reader->oldest_part = (reader->oldest_part + 1) % READ_PARTS;
    reader->part_count--;
    struct read_request *request = request_at(reader, 0);
    if (--request->parts > 0)
        return;
    reader->used_bytes -= request->ring_bytes;
    reader->oldest_request = (reader->oldest_request + 1) % READ_REQUESTS;
    reader->request_count--;
}

/* A file that has been cut short gives less than was asked for. */
static bool has_arrived(const struct read_part *part, const struct disk_request *request) {
    return request->result >= (int64_t)part->offset + part->length;
}

/* Those of a part that belong to the value, and not to its checksum. */
static struct slice value_bytes(const struct read_part *part, const struct disk_request *request) {
    return slice_first((struct slice){request->data + part->offset, part->length},
                       saturating_subtract(part->read->undelivered, DISK_CHECKSUM_BYTES));
}

struct disk_read *reader_peek(struct reader *reader, struct slice *bytes) {
    for (; reader->part_count > 0 && request_at(reader, 0)->read.request.done;
         retire_part(reader)) {
        const struct read_part *part = part_at(reader, 0);
        const struct disk_request *request = &request_at(reader, 0)->read.request;
        if (part->read) {
            *bytes = has_arrived(part, request) ? value_bytes(part, request) : SLICE("");
            return part->read;
        }
    }
    return NULL;
}

static enum read_status judge(struct disk *disk, const struct disk_read *read) {
    if (number_load_big_endian(read->stored_checksum, DISK_CHECKSUM_BYTES) == read->checksum) {
        disk->counters.values_read++;
        disk->counters.bytes_read += read->place.length;
        return READ_GOOD;
    }
    return READ_DAMAGED;
}

enum read_status reader_advance(struct disk *disk, struct reader *reader, size_t count) {
    struct read_part *part = part_at(reader, 0);
    const struct disk_request *request = &request_at(reader, 0)->read.request;
    struct disk_read *read = part->read;
    assert(reader->part_count > 0 && request->done && read);
    if (!has_arrived(part, request)) {
        disk_note_trouble(disk, request->result < 0 ? "a read failed" : "a file has been cut short",
                          request->result);
        reader_cancel(reader, read);
        return READ_FAILED;
    }
    struct slice bytes = value_bytes(part, request);
    assert(count <= bytes.length);
    read->checksum = disk_checksum(disk, read->checksum, slice_first(bytes, count));
    read->undelivered -= (uint32_t)count;
    part->offset += (uint32_t)count;
    part->length -= (uint32_t)count;
    if (count < bytes.length)
        return READ_UNFINISHED;

    /* What is left of the part is checksum, which may be cut in two like anything else. */
    if (part->length > 0)
        memcpy(read->stored_checksum + DISK_CHECKSUM_BYTES - read->undelivered,
               request->data + part->offset, part->length);
    read->undelivered -= part->length;
    retire_part(reader);
    return read->undelivered > 0 ? READ_UNFINISHED : judge(disk, read);
}

/* ---- For clients ---- */

void disk_read_begin(struct disk *disk, struct disk_read *read) {
    reader_begin(&disk->reader, read);
}

void disk_read_cancel(struct disk *disk, struct disk_read *read) {
    reader_cancel(&disk->reader, read);
}

struct disk_read *disk_read_peek(struct disk *disk, struct slice *part) {
    return reader_peek(&disk->reader, part);
}

enum read_status disk_read_advance(struct disk *disk) {
    struct slice part = {0};
    reader_peek(&disk->reader, &part);
    return reader_advance(disk, &disk->reader, part.length);
}

bool disk_read_is_current(const struct disk *disk, const struct disk_read *read) {
    return read->serial == zones_extent_at(&disk->zones, read->place.address)->serial;
}

bool disk_reads_are_stuck(const struct disk *disk) {
    return is_overdue(disk, reader_oldest(&disk->reader));
}

void disk_note_damage(struct disk *disk) {
    disk_note_trouble(disk, "a value has been damaged", 0);
}
