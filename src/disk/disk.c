/* The disk tier as a whole: its making, the device and statistics. */
#include <assert.h>
#include <stdlib.h>

#include "state.h"

static uint32_t power_of_two_within(uint64_t size, uint32_t least, uint32_t most) {
    return UINT32_C(1) << floor_log2(clamp_u64(size, least, most));
}

/* Returns the memory after its own. */
static char *init_reader(struct reader *reader, char *memory, uint32_t size, uint32_t buffer_size) {
    reader->memory = memory;
    reader->size = size;
    /* With four parts to a ring, one can be copied out while others are read. */
    reader->part_max = (uint32_t)min_u64(size / 4, buffer_size);
    list_init(&reader->unrequested);
    return memory + size;
}

/* Once a device's queue is full, the kernel makes the submitter sleep, even one that asks not to.
 * If the device hangs, that stops every client. So the readers leave part of the queue to writes,
 * to requests that the kernel splits, and to other users of the device. */
static void share_queue(struct disk *disk) {
    uint32_t length = disk->config.device.queue_length;
    disk->reader.requests_max = (uint32_t)clamp_u64(length / 2, 1, READ_REQUESTS);
    disk->mover.reader.requests_max = (uint32_t)clamp_u64(length / 8, 1, READ_REQUESTS);
}

/* The buffers take about a 13th of a small cache, and at most 3.5 MiB. The kernel pins a request's
 * memory and lists it page by page, so a huge page makes reads about a quarter faster. There may be
 * room for only one, and the clients' ring comes first in it. */
struct disk *disk_create(const struct disk_config *config) {
    assert(config->run != 0);
    uint32_t buffer_size = power_of_two_within(config->memory_limit / 128, 32 * KIB, DISK_UNIT);
    uint32_t ring_size = power_of_two_within(config->memory_limit / 32, 64 * KIB, 2 * MIB);
    uint32_t move_ring_size = 2 * buffer_size;
    size_t bytes = (size_t)WRITE_BUFFERS * buffer_size + ring_size + move_ring_size;
    struct disk *disk = calloc(1, sizeof *disk);
    if (!disk || !zones_init(&disk->zones, &config->device, config->run) ||
        !region_reserve(&disk->buffers, bytes, REGION_HUGE_PAGES) ||
        !region_resize(&disk->buffers, bytes)) {
        disk_destroy(disk);
        return NULL;
    }
    disk->config = *config;
    crc32c_init(&disk->crc);
    char *memory = init_reader(&disk->reader, disk->buffers.data, ring_size, buffer_size);
    memory = init_reader(&disk->mover.reader, memory, move_ring_size, buffer_size);
    disk->mover.reader.one_by_one = true;
    share_queue(disk);
    disk->writer = (struct writer){.memory = memory, .buffer_size = buffer_size, .zone = NO_ZONE};
    return disk;
}

void disk_destroy(struct disk *disk) {
    if (!disk)
        return;
    region_free(&disk->buffers);
    free(disk->zones.extents);
    free(disk);
}

size_t disk_memory(const struct disk *disk) {
    return sizeof *disk + disk->zones.extent_count * sizeof(struct extent) + disk->buffers.size;
}

void disk_release_all(struct disk *disk) {
    writer_give_up_append(disk);
    mover_cancel_all(disk);
    zones_release_all(&disk->zones);
    disk->space.is_exhausted = false;
    disk_end_task(disk);
}

/* ---- The device ---- */

enum { QUEUE_COUNT = 3 };

#define NOTABLE_STALL (500 * MILLISECOND)

/* The oldest unfinished request of the writer and of each reader, where there is one. */
static void find_oldest(const struct disk *disk, const struct timed_request *oldest[QUEUE_COUNT]) {
    oldest[0] = writer_oldest(&disk->writer);
    oldest[1] = reader_oldest(&disk->reader);
    oldest[2] = reader_oldest(&disk->mover.reader);
}

static void log_trouble(struct disk *disk, struct log_limit *log) {
    if (disk->trouble)
        log_limited(log, disk->now, "ext_path: %s%s%s; items are lost", disk->trouble,
                    disk->cause ? ": " : "", disk->cause ? strerror(disk->cause) : "");
    if (disk->blocked > 0)
        log_limited(log, disk->now,
                    "ext_path: all clients waited %lld ms for the disk to take a request; "
                    "its file system may have been frozen",
                    (long long)(disk->blocked / MILLISECOND));
    disk->trouble = NULL;
    disk->blocked = 0;
}

/* A value that was moved now would only be lost too. */
static void abandon_moves(struct disk *disk) {
    mover_cancel_all(disk);
    if (disk->space.task == TASK_COMPACT)
        disk_end_task(disk);
}

void disk_poll(struct disk *disk, int64_t now, struct log_limit *log) {
    disk->now = now;
    disk->has_news = false;
    disk->config.device.poll(disk->config.device.context);
    if (!writer_poll(disk)) {
        disk->space.has_losses = true;
        abandon_moves(disk);
    }
    const struct timed_request *oldest[QUEUE_COUNT];
    find_oldest(disk, oldest);
    bool stuck = false;
    for (size_t i = 0; i < QUEUE_COUNT; i++)
        stuck |= is_overdue(disk, oldest[i]);
    if (stuck && !disk->was_stuck)
        disk_note_trouble(disk, "the disk does not answer", 0);
    if (!stuck && disk->was_stuck)
        log_limited(log, now, "ext_path: the disk answers again");
    disk->was_stuck = stuck;
    log_trouble(disk, log);
}

void disk_submit(struct disk *disk) {
    struct disk_request *requests[DISK_DEPTH];
    /* Reads go first, since clients wait for them. */
    size_t count = reader_submit(disk, &disk->reader, requests, 0);
    count = reader_submit(disk, &disk->mover.reader, requests, count);
    count = writer_submit(disk, requests, count);
    if (count == 0)
        return;
    int64_t took = disk->config.device.start(disk->config.device.context, requests, count);
    disk->blocked += took >= NOTABLE_STALL ? took : 0;
    /* Their time runs from here, or after a stall they would be given up on at once. */
    for (size_t i = 0; i < count; i++) {
        CONTAINER_OF(requests[i], struct timed_request, request)->submitted_at = disk->now + took;
        disk->has_news |= requests[i]->done;
    }
}

int64_t disk_next_work(const struct disk *disk) {
    if (disk->has_news || disk->trouble || disk->blocked > 0)
        return disk->now;
    int64_t next = disk->now < disk->writer.paused_until ? disk->writer.paused_until : INT64_MAX;
    const struct timed_request *oldest[QUEUE_COUNT];
    find_oldest(disk, oldest);
    for (size_t i = 0; i < QUEUE_COUNT; i++)
        if (oldest[i] && oldest[i]->submitted && !is_overdue(disk, oldest[i]))
            next = earlier(next, oldest[i]->submitted_at + DISK_TIMEOUT);
    return next;
}

bool disk_is_failing(const struct disk *disk) {
    return writes_are_failing(disk);
}

bool disk_finish(struct disk *disk) {
    mover_cancel_all(disk);
    writer_finish(disk);
    return disk->writer.full_count == 0;
}

/* ---- Statistics ---- */

struct disk_stats disk_stats(const struct disk *disk) {
    const struct zones *zones = &disk->zones;
    struct disk_stats stats = {
        .counters = disk->counters,
        .zone_size = zones->size,
        .free_zones = zones->free_count,
        .used_zones = zones->count - zones->free_count,
        .live_bytes = zones->live,
        .dead_bytes =
            saturating_subtract(disk_capacity(disk) - writer_free_bytes(disk), zones->live),
        .requests = (uint64_t)disk->writer.full_count + disk->reader.request_count +
                    disk->mover.reader.request_count,
    };
    for (size_t file = 0; file < disk->config.device.file_count; file++)
        stats.size += disk->config.device.sizes[file];
    return stats;
}

void disk_reset_counters(struct disk *disk) {
    disk->counters = (struct disk_counters){0};
}

bool disk_report_zone(const struct disk *disk, uint64_t number, struct zone_report *report) {
    if (number >= disk->zones.count)
        return false;
    const struct zone *zone = &disk->zones.each[number];
    *report = (struct zone_report){zone->age, zone->live};
    return true;
}
