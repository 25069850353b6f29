/* The cache: items within a memory limit. It does no I/O and is handed the time.
 *
 * No call takes long. Work that could (cleaning, evicting, resizing, sweeping) is drawn from an
 * allowance that store_begin_turn renews; an operation that needs more is told OUTCOME_BUSY. */
#pragma once

#include "base/clock.h"
#include "base/hash.h"
#include "base/operation.h"
#include "disk/disk.h"

struct code_lengths;

struct store_config {
    uint64_t limit;   /* bytes for items, index and all other tables */
    uint64_t ceiling; /* address space to set aside: the most that a raised limit can use */
    uint32_t value_max;
    bool never_evict;
    bool without_cas; /* every cas reads as 0 and matches nothing */
    struct hash_seed seed;
    bool compress;     /* shows in nothing but footprints and statistics */
    struct disk *disk; /* for values that would be evicted, or NULL; it must outlive the store */
};

/* NULL if memory or address space is out. */
struct store *store_create(const struct store_config *config, struct moment now);
void store_destroy(struct store *store);

/* The steady clock must not go back. */
void store_set_time(struct store *store, struct moment now);

/* ---- Operations ----
 *
 * Prepare a batch, then execute it in order. Preparing hashes the keys and prefetches what they
 * lead to, so that the cache misses of the whole batch overlap. That is only a hint: an operation
 * stays prepared whatever happens to the store. */

enum { STORE_BATCH_MAX = 64 };

void store_prepare(const struct store *store, struct operation *const *operations, size_t count);
void store_execute(struct store *store, const struct operation *operation, struct outcome *outcome);

/* Drops everything stored before `exptime` comes (0 is now), in constant time. It replaces a flush
 * that is still pending. */
void store_flush(struct store *store, int64_t exptime);

/* ---- Large values ----
 *
 * A blob is filled or read a part at a time. While it is held, its bytes stay as they were,
 * whatever happens to its item. */

/* Adds bytes to an upload, which starts as a zeroed value. Use the result in an operation, then
 * release it, whether or not it was stored. Any status but OUTCOME_OK means nothing was added. */
enum outcome_status store_upload(struct store *store, struct value *upload, struct slice bytes);

/* Writes up to `capacity` bytes, and returns how many. It may not call the store. */
typedef size_t store_source(void *context, char *to, size_t capacity);

/* Adds up to `most` bytes to an upload that has begun, by having the source write them where
 * they are to stay. It is called at most once, and may be offered less than `most`. */
enum outcome_status store_upload_from(struct store *store, struct value *upload, size_t most,
                                      store_source *source, void *context);
void store_release_upload(struct store *store, struct value *upload);

/* A place among the bytes that a blob has in the store. */
struct blob_cursor {
    uint32_t blob;
    uint32_t position;
    /* Where the position was last found, which holds while the blob's revision does. */
    uint32_t piece_position;
    uint32_t revision;
    uint64_t piece;
};

/* A zeroed reader is closed. */
struct store_reader {
    struct blob_cursor cursor;
    uint32_t offset; /* how much has been read since the cursor */
    uint32_t remaining;
    enum {
        READER_PLAIN,
        READER_EXPANDING, /* the cursor is at the start of a block */
        READER_FOR_FILE,  /* gives the blocks as they are, and the offset counts from their start */
    } form;
};

/* The reader gives the bytes that the client wrote, whether or not they are stored compressed. */
void store_reader_open(struct store *store, struct store_reader *reader, struct value value);
void store_reader_close(struct store *store, struct store_reader *reader);

/* Some of the next unread bytes, as up to `capacity` runs. Returns how many, which is 0 only at the
 * end. They are valid until the next call of the store. */
size_t store_reader_peek(const struct store *store, struct store_reader *reader, struct slice *runs,
                         size_t capacity);

static inline void store_reader_advance(struct store_reader *reader, size_t count) {
    reader->offset += (uint32_t)count;
    reader->remaining -= (uint32_t)count;
}

/* For reading all of it in one go: takes the next run, or closes the reader and returns false. */
bool store_reader_take(struct store *store, struct store_reader *reader, struct slice *run);

/* ---- The disk ----
 *
 * An item whose value is on the disk is like any other, except that an operation on it may be told
 * OUTCOME_READING. And one that needs room, or an upload, may be told OUTCOME_WRITING. Whoever owns
 * the disk polls it before store_begin_turn, and submits its requests at the end of the turn. */

/* Shorter values stay in memory, since their places on the disk would take nearly as much. */
enum { STORE_SPILLED_VALUE_MIN = 64 };

/* A value from the disk takes memory for as long as a reader has it open, so reads wait while slow
 * clients hold much. Those of values up to this length never do, and must be copied at once. */
enum { STORE_SHORT_VALUE_MAX = 4 * KIB };

/* NULL if there is none. */
struct disk *store_disk(const struct store *store);

/* What an operation waits for. It holds nothing, so it can simply be forgotten. */
struct store_wait {
    uint64_t mark;
    uint32_t length; /* of the value that is being read or written */
    bool is_read;
};

/* For an operation that has just been told one of those two. */
struct store_wait store_begin_wait(struct store *store, const struct operation *operation,
                                   enum outcome_status status);

/* False once the operation is worth trying again. */
bool store_must_wait(const struct store *store, struct store_wait wait);

/* Begins the reads that some prepared operations will need, so that they overlap. */
void store_read_ahead(struct store *store, const struct operation *const *operations, size_t count);

/* While the store has no patience, nothing waits for the disk: a value that has not come is lost,
 * and room is made by evicting. That is for operations that have waited long enough. */
void store_set_patience(struct store *store, bool patient);

/* Whether reads wait until connections let go of the values that they hold. */
bool store_lacks_memory_to_read(const struct store *store);

/* About how many bytes of items like today's a store would hold, with their part of the index, if
 * it had the same disk and this much memory for them. */
uint64_t store_bytes_held_with(const struct store *store, uint64_t memory);

/* ---- Upkeep ---- */

/* Renews the allowance, and may spend it on background work. */
void store_begin_turn(struct store *store);

/* The steady time at which store_begin_turn next has work, or INT64_MAX for never. */
int64_t store_next_work(const struct store *store);

/* The same two for compressing, which is best done while no client is waiting. A step is short, and
 * does nothing unless it is due. */
void store_use_idle_time(struct store *store);
int64_t store_next_idle_work(const struct store *store);

/* A lower limit is reached over the following turns, in which writes go on. */
void store_set_limit(struct store *store, uint64_t limit);

/* Asks the store to leave `bytes` of its limit unused, in place of what was asked before. Returns
 * how much of that it has freed so far. */
uint64_t store_lend(struct store *store, uint64_t bytes);

/* The total that connections may hold, in lent memory and uploads, without any item having to be
 * evicted within its stay (or at all, in a store that never evicts). What they hold now makes no
 * difference. Nor do readers, although the values that they pin cannot make room until released.
 * It is cheap enough for every turn. */
uint64_t store_unprotected_bytes(const struct store *store);

/* The most that they can hold if the stay is given up. A store with a disk keeps what it needs
 * for its keys. */
uint64_t store_yieldable_bytes(const struct store *store);

/* Whether more of what store_lend was asked for is being freed. */
bool store_is_lending_more(const struct store *store);

/* About how many nanoseconds have ever gone into compressing and expanding. An operation may do a
 * block of either whatever is left of the allowance, so a caller that wants short turns has to
 * count it. */
uint64_t store_codec_time(const struct store *store);

/* ---- Going through the items ---- */

/* What the bytes of an exported or imported value are. */
enum value_form {
    FORM_ORIGINAL, /* as the client gave them, for a store that compresses to try */
    FORM_PLAIN,    /* the same, but they have been tried already */
    /* Blocks (see compression/block.h). They come as a blob, unless there is just one and it has
     * shrunk. */
    FORM_COMPRESSED,
};

struct store_entry {
    struct slice key;
    struct value value; /* only its length, except in an export or an import */
    uint32_t flags;
    uint64_t cas;
    bool cas_is_ahead;  /* of the carryover's last_cas, as only one that a client chose can be */
    int64_t expires_ms; /* Unix time, or 0 for never */
    uint32_t idle_seconds;
    uint8_t state;
    uint8_t credit; /* with the eviction policy, scaled to run from 0 to 255 */
    uint64_t footprint;
    uint8_t form;
    /* Of a compressed value. */
    uint8_t dictionary;
    uint32_t original_length;
    /* In an export or an import, such a value has its stored length and no bytes. */
    bool is_on_disk;
    uint64_t disk_address;
};

enum store_verdict { STORE_KEEP, STORE_REMOVE };
typedef enum store_verdict store_entry_callback(void *context, const struct store_entry *entry);

/* Reports the next few items, a dozen or so, from a cursor that starts at 0. Returns false after
 * the last. An item that exists throughout is reported exactly once, whatever happens in between.
 */
bool store_scan(struct store *store, uint64_t *cursor, store_entry_callback *callback,
                void *context);

/* Has `callback` told of each item just before it is evicted, or nobody if it is NULL. It may not
 * call the store. */
typedef void store_eviction_callback(void *context, const struct store_entry *entry);
void store_on_eviction(struct store *store, store_eviction_callback *callback, void *context);

/* ---- Saving and restoring, for a store that is serving nobody ---- */

/* Reports every item in one go, the hottest first, and ignores the verdicts. Values are as they are
 * stored, and store_reader_open_stored reads a blob so. */
void store_export(struct store *store, store_entry_callback *callback, void *context);
void store_reader_open_stored(struct store *store, struct store_reader *reader, struct value value);

/* Those that compressed values refer to, or NULL if the store neither compresses nor has a disk. */
const struct dictionaries *store_dictionaries(const struct store *store);

/* What outlives the items. */
struct store_carryover {
    uint64_t last_cas;
    int64_t flush_at_ms; /* Unix time of a pending flush, or 0 */
};

struct store_carryover store_carryover(const struct store *store);

/* Between begin and end nothing is busy and nothing is evicted: what does not fit is left out, so
 * import the hottest first. `items` is how many were exported, or a few more, or 0 if that is not
 * known. Given that, all that a store with the same limit held will fit. store_import returns
 * whether the entry was kept. */
void store_import_begin(struct store *store, uint64_t items);
bool store_import(struct store *store, const struct store_entry *entry);
void store_import_end(struct store *store, struct store_carryover carryover);

/* The lengths are those of its codes, or NULL if it has none. Returns whether the store has taken
 * it. A compressed value may be imported only by a store that has its dictionary, and only if every
 * block of it is good. One that is on the disk is checked when it is read instead, and may be
 * imported only at an address from disk_inherit_place. */
bool store_import_dictionary(struct store *store, uint8_t number, struct slice text,
                             const struct code_lengths *lengths, bool is_current);

/* ---- Statistics ---- */

/* Named as memcached names them, where it has them. */
struct store_counters {
    uint64_t get_hits, get_misses, get_expired, get_flushed;
    uint64_t touch_hits, touch_misses;
    uint64_t cmd_set, total_items, store_too_large, store_no_memory;
    uint64_t cas_hits, cas_misses, cas_badval;
    uint64_t delete_hits, delete_misses;
    uint64_t incr_hits, incr_misses, decr_hits, decr_misses;
    uint64_t evictions, evicted_unfetched, evicted_nonzero, evicted_active, evicted_time;
    uint64_t reclaimed, expired_unfetched;
    uint64_t crawler_items_checked, crawler_reclaimed; /* by sweeps */
    uint64_t direct_reclaims;   /* items evicted while a write waited, rather than ahead of it */
    uint64_t lrutail_reflocked; /* items passed over at the end of a queue while being sent */
    uint64_t moves_within_lru;  /* items that were spared there */
    uint64_t segments_cleaned, bytes_moved;
    uint64_t recoded; /* values that were given another form in the background */
    uint64_t get_extstore, get_aborted_extstore, get_oom_extstore, recache_from_extstore;
    uint64_t miss_from_extstore, badcrc_from_extstore;
    uint64_t compact_rescues, compact_skipped, compact_lost, disk_objects_evicted,
        disk_bytes_evicted;
};

struct store_stats {
    struct store_counters counters;
    uint64_t items, bytes, limit;
    uint64_t disk_items;
    uint64_t memory_pressure; /* by what cannot go to the disk, in hundredths of a percent */
    struct disk_stats disk;
    uint64_t compressed_items, compressed_bytes, compressed_original_bytes;
    uint64_t dictionaries, dictionary_bytes;
    uint64_t waiting_bytes; /* of the items that are yet to be compressed */
    uint64_t memory;        /* all that counts against the limit */
    uint64_t free_bytes;    /* of the limit: what writes can have before anything is evicted */
    uint64_t segment_size, segments, free_segments;
    uint64_t index_bytes, index_slots, index_resizing;
    uint64_t index_displacement; /* buckets between each item and its home, summed */
    uint64_t oldest_seconds;     /* since the segment that is next to be evicted was begun */
    uint64_t probation_bytes;    /* what the policy currently allows to the queue of new items */
};

struct store_stats store_stats(const struct store *store);
void store_reset_counters(struct store *store);

/* How many flushes have taken effect. */
uint64_t store_flush_count(const struct store *store);

/* The hash that store_prepare gives an operation with this key. */
uint64_t store_hash(const struct store *store, struct slice key);

/* The bytes of all blobs that an upload or a reader holds. */
uint64_t store_held_bytes(const struct store *store);

/* A histogram of footprints: steps of 32 bytes up to 32 KiB, then powers of two. */
enum { STORE_SIZE_CLASSES = 1041 };

struct store_size_class {
    uint64_t up_to;
    uint64_t items;
};

struct store_size_class store_size_class(const struct store *store, size_t number);
