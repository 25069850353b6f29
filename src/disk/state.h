/* The disk tier's insides. Each file calls only those below it:
 *
 *     disk.c     making it, the device and statistics
 *     layout.c   handing values from one run to the next
 *     space.c    when space is needed, and which zone is to give it
 *     mover.c    copying live values out of a zone
 *     reader.c   reading values, many at a time
 *     writer.c   appending values, through a few buffers
 *     zones.c    where the zones and extents are, and how much of each is live
 *
 * The device that has real files stands apart from them: file_device.c, files.c, label.c and
 * volume.c. */
#pragma once

#include "base/crc32c.h"
#include "base/region.h"
#include "disk/disk.h"

/* ---- zones.c ---- */

enum { NO_ZONE = DISK_ZONES_MAX, NO_FILE = DISK_FILES_MAX, NO_EXTENT = INT32_MAX };
#define NOTHING_LOST UINT64_MAX

/* A part of a file, as the unit of making space. */
struct zone {
    uint64_t live;      /* bytes of values and their checksums */
    uint64_t to_move;   /* to empty it: the same, with the parts that they have in other zones */
    uint64_t age;       /* the lowest is the next to be evicted from; 0 if the zone is free */
    uint64_t lost_from; /* the offset from which a write has failed, or NOTHING_LOST */
    uint8_t buffers;    /* that have yet to be written to it */
};

/* A run of addresses, and where it lies. Each zone has the extent of its own number, which is where
 * it is written. Those that follow are inherited, and lie across the zones (see layout.h). */
struct extent {
    uint64_t address, length; /* these three are multiples of DISK_UNIT */
    uint64_t offset;          /* in its file */
    uint64_t origin;          /* the address that its checksums know it by */
    uint64_t serial;          /* differs for each use of each zone, in any run */
    uint64_t live;            /* bytes that have been retained */
    uint32_t next;            /* in which the stream went on, or NO_EXTENT */
    uint8_t file;             /* or NO_FILE */
};

struct zones {
    uint64_t size; /* of one */
    uint32_t count;
    uint32_t free_count;
    uint32_t latest;      /* that was opened */
    uint64_t live;        /* in all */
    uint64_t cheap_space; /* that is free, or can be had by compacting cheaply */
    uint64_t longest;     /* of the values so far that space is kept for moving */
    uint64_t last_serial;
    uint64_t last_age;
    uint32_t in_file[DISK_FILES_MAX]; /* how many each has */
    uint32_t extent_count;
    struct extent *extents; /* in the order of their addresses */
    struct zone each[DISK_ZONES_MAX];
};

/* False if memory is out. Either way, free the extents. */
bool zones_init(struct zones *zones, const struct disk_device *device, uint64_t run);

void zones_release_all(struct zones *zones);

/* The files' zones alternate, so that writes, and the reads of them, are spread over all. `row`
 * counts within a file. */
uint32_t zone_number(const uint32_t in_file[DISK_FILES_MAX], size_t file, uint32_t row);

/* Takes a free zone, which there must be, and returns its number. */
uint32_t zones_open(struct zones *zones);

/* There must be one. */
const struct extent *zones_extent_at(const struct zones *zones, uint64_t address);

/* The part of a run of bytes that lies in one extent and one zone. */
struct span {
    uint32_t extent, zone;
    uint64_t offset; /* in the extent */
    uint64_t length; /* 0 after the last part */
    uint64_t rest;   /* bytes in later parts */
};

/* For going through a value's zones. The run ends early at an extent that has no next or no file.
 */
struct span zones_first_span(const struct zones *zones, uint64_t address, uint64_t length);
struct span zones_next_span(const struct zones *zones, struct span span);

/* For the bytes of an append, which the writer counts as live while it is under way. */
void zones_subtract_live(struct zones *zones, uint64_t address, uint64_t length);

/* What the checksum of a value starts from. */
uint32_t zones_checksum_start(struct disk *disk, uint32_t key_checksum, uint64_t address);

/* The part of all writes that moves may be. With the checksums, that keeps the bytes written under
 * 2.5 for each byte stored. */
enum { MOVED_PERCENT_MAX = 58 };

/* A zone with no more than this to move is *cheap* to compact: it then has space for enough new
 * values to pay for the moves. */
static inline uint64_t zones_cheap_move_max(const struct zones *zones) {
    return zones->size / 100 * MOVED_PERCENT_MAX;
}

/* The most free space that is kept for the parts that a zone's values have in other zones. Few can
 * be longer than this, so the garbage that is stuck beside them wastes less than moving them would.
 */
static inline uint64_t zones_overhang_max(const struct zones *zones) {
    return zones->count * zones->size / 16;
}

static inline uint64_t zone_bit(uint32_t number) {
    return UINT64_C(1) << number % 64;
}

/* The bytes that a value takes in the files. */
static inline uint64_t length_on_disk(struct disk_place place) {
    return (uint64_t)place.length + DISK_CHECKSUM_BYTES;
}

/* ---- writer.c ---- */

enum { WRITE_BUFFERS = 4 };

/* A request, and whether and when the device was given it. */
struct timed_request {
    struct disk_request request;
    bool submitted;
    int64_t submitted_at;
};

struct write_buffer {
    struct timed_request write; /* its length is how far the buffer is filled */
    uint64_t address;
};

struct append {
    bool under_way;
    bool failed;
    struct disk_place place;
    uint32_t given; /* bytes */
    uint32_t checksum;
};

struct writer {
    char *memory;
    uint32_t buffer_size;
    /* A ring. The full ones come first, and then the one that is being filled. */
    struct write_buffer buffers[WRITE_BUFFERS];
    uint32_t oldest;
    uint32_t full_count;
    uint32_t zone;   /* that is open, or NO_ZONE */
    uint64_t offset; /* in it, of the next byte */
    int64_t paused_until;
    struct append append;
};

/* Where the byte of an address is in the buffers, or NULL if it has been written. */
const char *writer_find(const struct writer *writer, uint64_t address);

void writer_begin(struct disk *disk, uint32_t key_checksum, uint32_t length);

/* Makes the append that is under way, if any, end in failure. */
void writer_give_up_append(struct disk *disk);

/* Has the last buffer written too, although it is not full. */
void writer_finish(struct disk *disk);

/* Frees the buffers that have been written. False if a write has failed. */
bool writer_poll(struct disk *disk);

/* Adds the requests that have yet to be submitted to a list, and returns its new length. */
size_t writer_submit(struct disk *disk, struct disk_request **list, size_t count);

/* The oldest request that the device has yet to finish, or NULL. */
const struct timed_request *writer_oldest(const struct writer *writer);

/* The bytes of the files that can be appended to without making space. */
uint64_t writer_free_bytes(const struct disk *disk);

/* ---- reader.c ---- */

enum { READ_REQUESTS = (DISK_DEPTH - WRITE_BUFFERS) / 2, READ_PARTS = 512 };

struct read_request {
    struct timed_request read;
    uint64_t address;
    uint32_t ring_bytes; /* that it takes, with any that were skipped at the ring's end */
    uint32_t parts;      /* that have yet to be delivered */
};

struct read_part {
    struct disk_read *read; /* NULL once it is cancelled */
    uint32_t offset;        /* in its request */
    uint32_t length;
};

/* Its memory, its requests and its parts are three rings, each given up in the order of use. */
struct reader {
    char *memory;
    uint32_t size;
    uint32_t part_max;
    uint32_t requests_max;
    bool one_by_one; /* the parts of different values are not mixed */
    uint32_t next_byte;
    uint32_t used_bytes;
    struct read_request requests[READ_REQUESTS];
    uint32_t oldest_request;
    uint32_t request_count;
    struct read_part parts[READ_PARTS];
    uint32_t oldest_part;
    uint32_t part_count;
    struct list unrequested; /* reads that have parts yet to be asked for */
};

void reader_begin(struct reader *reader, struct disk_read *read);
void reader_cancel(struct reader *reader, struct disk_read *read);
struct disk_read *reader_peek(struct reader *reader, struct slice *bytes);

/* Is done with the first `count` bytes of the part that was peeked at. */
enum read_status reader_advance(struct disk *disk, struct reader *reader, size_t count);

size_t reader_submit(struct disk *disk, struct reader *reader, struct disk_request **list,
                     size_t count);
const struct timed_request *reader_oldest(const struct reader *reader);

/* ---- mover.c ---- */

struct move {
    struct disk_read read;
    uint64_t tag;
    uint32_t key_checksum;
};

/* Moves have a reader of their own. They wait for the write buffers, and a client's reads, which
 * are delivered in order, must not wait behind them. */
struct mover {
    struct reader reader;
    struct move moves[DISK_MOVES_MAX]; /* a ring */
    uint32_t oldest;
    uint32_t count;
    bool appending; /* the oldest */
};

void mover_cancel_all(struct disk *disk);

/* ---- space.c ---- */

struct space {
    enum disk_task_kind task;
    uint64_t tasks_begun;
    uint32_t zone;          /* of the task */
    uint64_t live_at_start; /* of that zone */
    uint64_t lost_from;     /* of that zone, when a purge began */
    bool has_losses;        /* some zone may have a `lost_from` */
    bool is_exhausted;      /* no task can make space until a value is released */
    uint32_t wanted;        /* the length of a value that waits for space, or 0 */
    uint64_t unpaid_moves;  /* bytes, beyond those that new values have paid for */
};

/* ---- The whole ---- */

struct disk {
    struct disk_config config;
    struct region buffers;
    struct crc32c crc;
    struct zones zones;
    struct writer writer;
    struct reader reader;
    struct mover mover;
    struct space space;
    int64_t now;
    bool has_news; /* a request was done at once, so the device will not signal it */
    bool was_stuck;
    int64_t blocked; /* for how long the device has held up the server, until that is logged */
    struct disk_counters counters;
    const char *trouble; /* the latest that has yet to be logged, or NULL */
    int cause;           /* its errno value, or 0 */
};

/* Continues a checksum, which starts from 0, over more bytes. */
static inline uint32_t disk_checksum(struct disk *disk, uint32_t so_far, struct slice bytes) {
    disk->crc.state = ~so_far;
    crc32c_add(&disk->crc, bytes);
    return crc32c_value(&disk->crc);
}

static inline void disk_note_trouble(struct disk *disk, const char *trouble, int64_t result) {
    disk->counters.errors++;
    disk->trouble = trouble;
    disk->cause = result < 0 ? (int)-result : 0;
}

static inline bool is_overdue(const struct disk *disk, const struct timed_request *request) {
    return request && request->submitted && disk->now - request->submitted_at >= DISK_TIMEOUT;
}

static inline bool writes_are_failing(const struct disk *disk) {
    return disk->now < disk->writer.paused_until ||
           is_overdue(disk, writer_oldest(&disk->writer)) ||
           is_overdue(disk, reader_oldest(&disk->mover.reader));
}

/* Adds a request to a list if the device has not been given it, and returns the list's length. */
static inline size_t submit_once(struct timed_request *request, struct disk_request **list,
                                 size_t count) {
    if (request->submitted)
        return count;
    request->submitted = true;
    list[count] = &request->request;
    return count + 1;
}
