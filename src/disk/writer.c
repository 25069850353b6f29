/* Appending values, through a few buffers.
 *
 * A buffer is written only once it is full, so there is no padding and no byte is written twice.
 * The buffers are few and small because a read waits for the writes that are ahead of it. */
#include <assert.h>

#include "base/number.h"
#include "state.h"

/* After a failed write, so that a broken disk costs a few items a second and no more. */
#define PAUSE_AFTER_FAILURE SECOND

static uint32_t buffer_number(const struct writer *writer, uint32_t from_oldest) {
    return (writer->oldest + from_oldest) % WRITE_BUFFERS;
}

/* Those that are full, and the one that is being filled if it has been begun. */
static uint32_t buffers_in_use(const struct writer *writer) {
    bool filling = writer->zone != NO_ZONE && writer->offset % writer->buffer_size > 0;
    return writer->full_count + (filling ? 1 : 0);
}

const char *writer_find(const struct writer *writer, uint64_t address) {
    for (uint32_t i = 0; i < buffers_in_use(writer); i++) {
        const struct write_buffer *buffer = &writer->buffers[buffer_number(writer, i)];
        if (address >= buffer->address && address - buffer->address < writer->buffer_size)
            return buffer->write.request.data + (address - buffer->address);
    }
    return NULL;
}

uint64_t writer_free_bytes(const struct disk *disk) {
    const struct zones *zones = &disk->zones;
    uint64_t in_open_zone = disk->writer.zone == NO_ZONE ? 0 : zones->size - disk->writer.offset;
    return zones->free_count * zones->size + in_open_zone;
}

/* ---- The stream ---- */

/* The address of the next byte, for which it opens a zone if it has to. */
static uint64_t next_address(struct disk *disk) {
    struct writer *writer = &disk->writer;
    struct zones *zones = &disk->zones;
    if (writer->zone == NO_ZONE || writer->offset == zones->size) {
        uint32_t zone = zones_open(zones);
        if (writer->zone != NO_ZONE)
            zones->extents[writer->zone].next = zone;
        writer->zone = zone;
        writer->offset = 0;
        disk->counters.zones_opened++;
    }
    return writer->zone * zones->size + writer->offset;
}

/* The buffer for the next byte, which must be free or the one that is being filled. */
static struct disk_request *buffer_to_fill(struct disk *disk) {
    struct writer *writer = &disk->writer;
    assert(writer->full_count < WRITE_BUFFERS);
    uint64_t address = next_address(disk);
    uint32_t number = buffer_number(writer, writer->full_count);
    struct write_buffer *buffer = &writer->buffers[number];
    if (writer->offset % writer->buffer_size == 0) {
        const struct extent *extent = &disk->zones.extents[writer->zone];
        disk->zones.each[writer->zone].buffers++;
        *buffer = (struct write_buffer){
            .write.request = {.file = extent->file,
                              .is_write = true,
                              .offset = extent->offset + writer->offset,
                              .data = writer->memory + (size_t)number * writer->buffer_size},
            .address = address,
        };
    }
    return &buffer->write.request;
}

/* They count as live, so that their zones are not freed under the value. */
static void put_bytes(struct disk *disk, struct slice bytes) {
    struct writer *writer = &disk->writer;
    while (bytes.length > 0) {
        struct disk_request *buffer = buffer_to_fill(disk);
        size_t count = min_u64(bytes.length, writer->buffer_size - buffer->length);
        memcpy(buffer->data + buffer->length, bytes.data, count);
        buffer->length += (uint32_t)count;
        writer->offset += count;
        writer->append.given += (uint32_t)count;
        disk->zones.each[writer->zone].live += count;
        disk->zones.live += count;
        if (buffer->length == writer->buffer_size)
            writer->full_count++;
        bytes = slice_after(bytes, count);
    }
}

/* ---- Values ---- */

/* The checksum always has room, so that a value whose bytes have been taken can be ended. */
size_t disk_append_room(const struct disk *disk) {
    const struct writer *writer = &disk->writer;
    if (disk->now < writer->paused_until)
        return 0;
    uint64_t filled = writer->zone == NO_ZONE ? 0 : writer->offset % writer->buffer_size;
    uint64_t room = (uint64_t)(WRITE_BUFFERS - writer->full_count) * writer->buffer_size - filled;
    return saturating_subtract(room, DISK_CHECKSUM_BYTES);
}

void writer_begin(struct disk *disk, uint32_t key_checksum, uint32_t length) {
    assert(!disk->writer.append.under_way && length > 0);
    struct disk_place place = {.length = length};
    assert(length_on_disk(place) <= writer_free_bytes(disk));
    place.address = next_address(disk);
    disk->writer.append = (struct append){
        .under_way = true,
        .place = place,
        .checksum = zones_checksum_start(disk, key_checksum, place.address),
    };
}

size_t disk_append(struct disk *disk, struct slice bytes) {
    struct append *append = &disk->writer.append;
    assert(append->under_way);
    if (append->failed)
        return bytes.length;
    assert(bytes.length <= append->place.length - append->given);
    bytes = slice_first(bytes, disk_append_room(disk));
    append->checksum = disk_checksum(disk, append->checksum, bytes);
    put_bytes(disk, bytes);
    return bytes.length;
}

void writer_give_up_append(struct disk *disk) {
    struct append *append = &disk->writer.append;
    if (append->under_way && !append->failed)
        zones_subtract_live(&disk->zones, append->place.address, append->given);
    append->failed = true;
}

bool disk_append_end(struct disk *disk, struct disk_place *place) {
    struct append *append = &disk->writer.append;
    assert(append->under_way);
    bool whole = !append->failed && append->given == append->place.length;
    if (whole) {
        char checksum[DISK_CHECKSUM_BYTES];
        number_store_big_endian(checksum, append->checksum, sizeof checksum);
        put_bytes(disk, (struct slice){checksum, sizeof checksum});
        disk->counters.values_written++;
    }
    writer_give_up_append(disk);
    append->under_way = false;
    *place = append->place;
    return whole;
}

/* ---- The device ---- */

static uint32_t zone_of(const struct disk *disk, const struct write_buffer *buffer) {
    return (uint32_t)(buffer->address / disk->zones.size);
}

/* The rest of the zone is given up too, since its file may be the cause. */
static void note_failed_write(struct disk *disk, const struct write_buffer *buffer) {
    struct writer *writer = &disk->writer;
    uint32_t number = zone_of(disk, buffer);
    struct zone *zone = &disk->zones.each[number];
    disk_note_trouble(disk, "a write failed", buffer->write.request.result);
    zone->lost_from = min_u64(zone->lost_from, buffer->address % disk->zones.size);
    writer->paused_until = disk->now + PAUSE_AFTER_FAILURE;
    writer_give_up_append(disk);
    if (number == writer->zone) {
        zone->buffers -= (uint8_t)(buffers_in_use(writer) - writer->full_count);
        writer->zone = NO_ZONE;
    }
}

bool writer_poll(struct disk *disk) {
    struct writer *writer = &disk->writer;
    bool all_good = true;
    while (writer->full_count > 0 && writer->buffers[writer->oldest].write.request.done) {
        const struct write_buffer *buffer = &writer->buffers[writer->oldest];
        const struct disk_request *request = &buffer->write.request;
        bool is_good = request->result == request->length;
        all_good &= is_good;
        if (is_good)
            disk->counters.bytes_written += request->length;
        else
            note_failed_write(disk, buffer);
        disk->zones.each[zone_of(disk, buffer)].buffers--;
        writer->oldest = buffer_number(writer, 1);
        writer->full_count--;
    }
    return all_good;
}

size_t writer_submit(struct disk *disk, struct disk_request **list, size_t count) {
    struct writer *writer = &disk->writer;
    for (uint32_t i = 0; i < writer->full_count; i++)
        count = submit_once(&writer->buffers[buffer_number(writer, i)].write, list, count);
    return count;
}

const struct timed_request *writer_oldest(const struct writer *writer) {
    const struct timed_request *oldest = &writer->buffers[writer->oldest].write;
    return writer->full_count > 0 && !oldest->request.done ? oldest : NULL;
}

void writer_finish(struct disk *disk) {
    struct writer *writer = &disk->writer;
    writer_give_up_append(disk);
    if (buffers_in_use(writer) > writer->full_count) {
        struct disk_request *last = buffer_to_fill(disk);
        uint32_t length = (uint32_t)round_up(last->length, DISK_BLOCK);
        memset(last->data + last->length, 0, length - last->length);
        last->length = length;
        writer->full_count++;
    }
    writer->zone = NO_ZONE;
}
