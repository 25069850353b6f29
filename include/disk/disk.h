/* The disk tier's log: where values lie in the files, and what has to be read and written.
 *
 *     file   | label | zone | zone | zone | ...
 *     zone   | value, checksum | value, checksum | value, chec      ... goes on in the next zone
 *
 * Values are appended end to end, in one stream that moves from each zone to a free one. The files
 * hold no keys: the store remembers each value's place, and the disk only counts how many bytes of
 * each zone are live. A checksum covers the value, its key, its place and this use of its zone, so
 * bytes that are damaged, misplaced or left from earlier never pass for it.
 *
 * Only disk_poll and disk_submit touch the device. Everything else is bookkeeping in memory, which
 * is what lets the store call it and yet do no I/O. */
#pragma once

#include "base/list.h"
#include "base/log_limit.h"
#include "base/slice.h"
#include "disk/device.h"

enum {
    DISK_ZONES_MAX = 512,
    /* The label has this much at the start of each file, and a zone is a multiple of it. */
    DISK_UNIT = 256 * KIB,
    DISK_FILE_MIN = 2 * MIB,
    DISK_ADDRESS_BYTES = 6,
    DISK_CHECKSUM_BYTES = 4,
};

/* Of all files together. */
#define DISK_SIZE_MAX (UINT64_C(1) << 8 * DISK_ADDRESS_BYTES)

/* A request that has taken this long is not waited for any more. */
#define DISK_TIMEOUT (2 * SECOND)

struct disk_place {
    uint64_t address; /* counted through all zones, and then through what is inherited (layout.h) */
    uint32_t length;  /* of the value, without its checksum */
};

struct disk_config {
    struct disk_device device;
    uint64_t memory_limit; /* of the whole cache, to size the buffers by */
    uint64_t run;          /* a random number, other than 0, that names this run of the server */
};

/* NULL if memory is out. The device must have finished all requests before disk_destroy. */
struct disk *disk_create(const struct disk_config *config);
void disk_destroy(struct disk *disk);
size_t disk_memory(const struct disk *disk);

/* ---- The device ---- */

/* Takes note of the requests that have finished by the steady time `now`, and logs any trouble. */
void disk_poll(struct disk *disk, int64_t now, struct log_limit *log);

/* Hands the device all that has been asked for since the last call. */
void disk_submit(struct disk *disk);

/* The steady time at which to poll even if the device has not signalled, or INT64_MAX. */
int64_t disk_next_work(const struct disk *disk);

/* For a server that is stopping: has the last buffer written too, although it is not full. Nothing
 * may be appended afterwards. Submit and poll until this says that all is written. */
bool disk_finish(struct disk *disk);

/* ---- Live values ----
 *
 * The store retains a place for as long as an item has it. All else in a zone is garbage. */

void disk_retain(struct disk *disk, struct disk_place place);
void disk_release(struct disk *disk, struct disk_place place);

/* For a place that comes from outside: whether it lies in zones that are in use, and fits there. */
bool disk_can_retain(const struct disk *disk, struct disk_place place);

/* Releases every value, and cancels any append or move. */
void disk_release_all(struct disk *disk);

/* A bit for each zone that the value lies in, so that a search for one zone's values can skip most
 * others (see struct disk_task). Several zones share each bit. */
uint64_t disk_zone_bits(const struct disk *disk, struct disk_place place);

/* ---- Writing ----
 *
 * One value is appended at a time. Its bytes are copied to a buffer, from which reads are served
 * until the device has written them. */

/* Whether writes have just failed or take too long, so that they are not worth waiting for. */
bool disk_is_failing(const struct disk *disk);

/* How many more bytes of values it is sure to take without evicting any. If it may not evict and
 * finds that it can make no space, this is 0 until a value is released. */
uint64_t disk_room(const struct disk *disk);

uint64_t disk_capacity(const struct disk *disk);

/* Whether no value is being appended, and the files have free space for one of this length. */
bool disk_can_append(const struct disk *disk, uint32_t length);

/* How many bytes of a value the buffers can take now. */
size_t disk_append_room(const struct disk *disk);

void disk_append_begin(struct disk *disk, struct slice key, uint32_t length);

/* Returns how many of the bytes it has taken. */
size_t disk_append(struct disk *disk, struct slice bytes);

/* False if some of the value was not given, or a write of it has failed. Otherwise the value is at
 * `place`, and has to be retained before the next call. */
bool disk_append_end(struct disk *disk, struct disk_place *place);

/* ---- Reading ----
 *
 * Many values are read at once. They come in parts, each value's in order. No byte may be used
 * before the last part has been found good. */

/* The caller owns it, and must not move it while it is under way. */
struct disk_read {
    struct list link;
    struct disk_place place;
    uint64_t serial; /* of its first zone, when the read began */
    uint64_t next_address;
    uint32_t unrequested; /* these two count the checksum */
    uint32_t undelivered;
    uint32_t checksum; /* of what has been delivered */
    char stored_checksum[DISK_CHECKSUM_BYTES];
};

enum read_status {
    READ_UNFINISHED,
    READ_GOOD,
    READ_DAMAGED, /* the checksum is wrong */
    READ_FAILED,
};

/* The place must be that of a live value. The read itself can begin at any later time. */
void disk_read_prepare(struct disk *disk, struct disk_read *read, struct slice key,
                       struct disk_place place);
void disk_read_begin(struct disk *disk, struct disk_read *read);
void disk_read_cancel(struct disk *disk, struct disk_read *read);

/* The read that the next part is for, or NULL if none is ready. The part may be empty. */
struct disk_read *disk_read_peek(struct disk *disk, struct slice *part);

/* Is done with the part that was peeked at. */
enum read_status disk_read_advance(struct disk *disk);

/* An address is used again once its zone has been emptied. False if that has happened since the
 * read was prepared, so that whatever is at its address now is another value. */
bool disk_read_is_current(const struct disk *disk, const struct disk_read *read);

bool disk_reads_are_stuck(const struct disk *disk);

/* Counts and logs a wrong checksum. That is left to the caller, because a value that has died
 * during its read may rightly have been written over. */
void disk_note_damage(struct disk *disk);

/* ---- Making space ----
 *
 * A zone is used again only once nothing in it is live. The disk chooses a zone and what is to be
 * done about it, and the store, which knows the items, does that for each value concerned. */

enum disk_task_kind {
    TASK_NONE,
    TASK_PURGE,     /* a write has failed: remove the values that it was for */
    TASK_EVICT,     /* the disk is full: evict the values that do not deserve to stay */
    TASK_EVICT_ALL, /* evict the others too, since there is no space to move them to */
    TASK_COMPACT,   /* move each value, with disk_move_begin */
};

enum { DISK_MOVES_MAX = 256 };

struct disk_task {
    enum disk_task_kind kind;
    uint64_t number; /* tells it from earlier tasks */
    uint64_t zone_bit;
    bool zone_is_empty;
    uint32_t moves; /* that are under way */
};

/* The task that is under way. If there is none and space is needed, it chooses one. `wanted` is the
 * length of a value that waits for space, or 0. For half a DISK_UNIT, space is made unasked. */
struct disk_task disk_next_task(struct disk *disk, uint32_t wanted, bool may_evict);
bool disk_task_concerns(const struct disk *disk, struct disk_place place);
void disk_end_task(struct disk *disk);

/* False if DISK_MOVES_MAX are under way. The tag comes back with the result. */
bool disk_move_begin(struct disk *disk, uint64_t tag, struct slice key, struct disk_place place);

struct disk_move_result {
    uint64_t tag;
    struct disk_read read;   /* of the old place */
    enum read_status status; /* READ_UNFINISHED if this step has no result */
    struct disk_place place; /* the new one, to be retained before the next call */
    size_t bytes;            /* that this step has copied */
};

/* Copies one part of the oldest move. False if that has to wait. `may_begin` allows it to begin
 * another append. */
bool disk_move_step(struct disk *disk, bool may_begin, struct disk_move_result *result);

/* ---- Statistics ---- */

struct disk_counters {
    uint64_t zones_opened, zones_evicted, zones_freed;
    uint64_t values_written, bytes_written, values_read, bytes_read;
    uint64_t errors; /* requests that have failed or timed out, and values that were damaged */
};

struct disk_stats {
    struct disk_counters counters;
    uint64_t size, zone_size, free_zones, used_zones;
    uint64_t live_bytes, dead_bytes, requests;
};

struct disk_stats disk_stats(const struct disk *disk);
void disk_reset_counters(struct disk *disk);

struct zone_report {
    uint64_t version; /* grows with each zone that is opened, and is 0 for a free one */
    uint64_t live_bytes;
};

/* False beyond the last zone. */
bool disk_report_zone(const struct disk *disk, uint64_t number, struct zone_report *report);
