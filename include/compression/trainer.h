/* Makes dictionaries from the values that are written.
 *
 *     values --sample--> candidate --full--> trial --clearly better--> current
 *                            ^-------------------'  otherwise
 *
 * A dictionary is samples laid end to end, so it serves each kind of value in proportion to its
 * bytes. Picking only their frequent substrings compresses less. In a trial, the next samples are
 * compressed with both the candidate and the current dictionary. */
#pragma once

#include "base/random.h"
#include "compression/dictionaries.h"

struct trainer {
    struct dictionaries *dictionaries;
    struct region tables;   /* two match tables */
    unsigned current_table; /* the candidate has the other */

    /* The owner keeps these two up to date. */
    uint64_t limit; /* of the cache */
    bool may_grow;  /* by TRAINER_GROWTH_MAX */

    bool is_settled; /* until then every value is sampled, to have a first dictionary soon */
    uint64_t bytes_seen;
    uint64_t next_sample; /* in bytes seen */
    struct random random;
    uint32_t useless_samples; /* in a row */
    uint16_t recent_strings[1 << 12];
    struct {
        size_t original, by_current, by_candidate;
    } trial;
};

enum { TRAINER_GROWTH_MAX = DICTIONARY_MEMORY + sizeof(struct match_table) };

/* False if address space is out. */
bool trainer_init(struct trainer *trainer, struct dictionaries *dictionaries);
void trainer_free(struct trainer *trainer);

/* Of the match tables that are in use. */
size_t trainer_memory(const struct trainer *trainer);

/* Shows it bytes that a client has written. This may change the current dictionary. */
void trainer_observe(struct trainer *trainer, struct slice bytes);

/* For the current dictionary or the candidate, or NULL for NO_DICTIONARY. */
struct match_table *trainer_table(const struct trainer *trainer, uint8_t number);

/* Makes a dictionary that was restored the current one. There must be none yet. */
void trainer_resume(struct trainer *trainer, uint8_t number);

/* Starts afresh, with no current dictionary and no candidate. Both become older ones. */
void trainer_reset(struct trainer *trainer);
