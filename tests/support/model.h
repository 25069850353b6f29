/* Random operations of every kind on a store, against a plain map.
 *
 * The map drops an item when the store announces its eviction, which must come after the item's
 * guaranteed stay. So the two must agree exactly, on every miss too.
 *
 *     model_steps.c   picks what happens next
 *     model_map.c     says what each operation should do, and checks that it did
 *     model_stay.c    checks the guaranteed stay
 *
 * A test describes a scenario and calls model_run. MODEL_SEEDS sets how many seeds each gets. */
#pragma once

#include "base/random.h"
#include "support/cache.h"

struct model;

struct scenario {
    size_t keys;
    uint32_t longest; /* of the values written, but for appends and uploads */
    size_t steps;
    struct store_config config; /* but for its sizes and seed */
    uint64_t disk_size;         /* of each of two files, or 0 for no disk */
    bool keeps_all;             /* everything fits, so nothing may be evicted */
    bool may_lose;              /* the disk is made to fail, so any item may be missing */
    /* Optional. Appends up to MODEL_VALUE_MAX bytes, from which many of the next values are cut. */
    void (*append_content)(struct buffer *content, struct random *random);
    /* Optional. Is called about once in a hundred steps, for events of the scenario's own. */
    void (*extra_step)(struct model *model);
};

void model_run(struct scenario scenario);

/* An append_content for stores that compress: records of one of four kinds, so that dictionaries
 * come and go. A quarter of the values are cut from what follows them, and do not shrink. */
void model_append_records(struct buffer *content, struct random *random);

/* ---- For the model's own files, and for extra steps ---- */

#define MODEL_TICK (SECOND / 8)

/* The cache is small, so that it is refilled many times. A value can span five of its segments. */
enum { MODEL_LIMIT = 2 * MIB, MODEL_VALUE_MAX = 150 * KIB, MODEL_TRANSFERS = 3 };

struct expected {
    bool present;
    bool stale;
    struct buffer value;
    uint32_t flags;
    uint64_t cas;
    int64_t deadline;   /* steady time, or 0 */
    size_t write;       /* the serial number of its latest, from 1 */
    uint64_t footprint; /* or 0 if it is not present */
    bool unbroken;      /* present ever since the scan began */
    bool scanned;
};

/* A large value half way in or half way out. */
struct transfer {
    uint8_t kind; /* of the operation that the upload is for */
    struct value upload;
    struct buffer uploaded;
    struct store_reader reader;
    struct buffer unread;
};

struct model {
    struct scenario scenario;
    struct random random;
    struct cache cache;
    struct expected *items; /* by the number of their key */
    struct transfer transfers[MODEL_TRANSFERS];
    uint64_t limit;
    uint64_t lent;
    size_t writes;
    size_t writes_before_restart;  /* whose stay has ended */
    struct store_counters earlier; /* of the runs before this one, as far as they are checked */
    uint64_t *footprint_sums;      /* see model_stay.c */
    uint64_t recoded; /* values, when the footprints were last compared with the store's */
    int64_t flush_at;
    uint64_t scan_cursor;
    char key[KEY_MAX + NUMBER_DIGITS_MAX];
    struct buffer content; /* that values are cut from */
};

/* The result lasts until the next call. */
struct slice model_key(struct model *model, size_t number);
struct expected *model_item(struct model *model, struct slice key);

void model_forget(struct model *model, struct expected *item);

/* Carries out a delayed flush in the map. Time also passes while cache_run waits for a disk. */
void model_flush_if_due(struct model *model);

/* Ends the transfers, and stops and starts the store, which must keep every item. */
void model_restart(struct model *model);

/* Compares a key in the store with the map, and leaves no mark on its item. */
void model_check_key(struct model *model, size_t number);

/* Runs an operation, whose value has these bytes, on both the store and the map. */
void model_operate(struct model *model, struct operation operation, struct slice bytes);

void model_set_footprint(struct model *model, struct expected *item, uint64_t footprint);
void model_note_write(struct model *model, struct expected *item, uint64_t footprint);

/* A store_eviction_callback, whose context is the model. */
void model_check_eviction(void *context, const struct store_entry *entry);
