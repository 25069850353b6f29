/* Makes dictionaries from samples of the values that are written, in rounds:
 *
 *     choose its text --> fit its codes --> trial --clearly better--> won --> adopted
 *            ^--------------------------------'  otherwise
 *
 * The dictionary of a round is the *candidate*. Each stage has fresh samples, and those of the
 * trial are compressed with both the candidate and the current dictionary. The first round is
 * short, to have a dictionary soon, and later ones draw on more and more of the traffic. If values
 * suddenly shrink far less, they are of a new kind, and the rounds are short again. */
#pragma once

#include "base/random.h"
#include "compression/dictionaries.h"
#include "compression/selector.h"

enum training_stage { STAGE_TEXT, STAGE_CODES, STAGE_TRIAL, STAGE_WON };

/* A candidate needs the first while its text is chosen, and the second from then on. */
union trainer_table {
    struct string_counts strings;
    struct match_table matches;
};

struct training_round {
    enum training_stage stage;
    uint64_t sampled; /* bytes, in this stage */
    struct selector selector;
    struct symbol_counts symbols;
    uint64_t by_current, by_candidate; /* the sizes of the trial's samples */
};

struct trainer {
    struct dictionaries *dictionaries;
    struct region tables;   /* two of union trainer_table */
    unsigned current_table; /* the candidate has the other */

    /* The owner keeps these two up to date. */
    uint64_t limit; /* of the cache */
    bool may_grow;  /* by TRAINER_GROWTH_MAX */

    uint64_t bytes_seen;
    uint64_t resumes_at;      /* in bytes seen, after a useless sample */
    uint32_t useless_samples; /* in a row */
    uint16_t recent_strings[1 << 12];
    struct random random;
    struct {
        uint64_t original, stored;
    } window;          /* the latest bytes */
    double usual_part; /* of its original bytes that a window is stored in */
    unsigned rounds;   /* that have ended since the last change of kind */
    struct training_round round;
};

enum {
    TRAINER_GROWTH_MAX = DICTIONARY_TEXT_MEMORY + sizeof(struct codes) + sizeof(union trainer_table)
};

/* False if address space is out. */
bool trainer_init(struct trainer *trainer, struct dictionaries *dictionaries);
void trainer_free(struct trainer *trainer);

/* Of the tables that are in use. */
size_t trainer_memory(const struct trainer *trainer);

/* Shows it up to BLOCK_MAX bytes that a client has written, and the size that they are stored in.
 * Returns about how many nanoseconds that took. */
uint64_t trainer_observe(struct trainer *trainer, struct slice bytes, size_t size);

/* Makes a candidate that has won the current dictionary. False if there is none. */
bool trainer_adopt(struct trainer *trainer);

/* For the current dictionary, the candidate or NO_DICTIONARY. */
struct encoder trainer_encoder(const struct trainer *trainer, uint8_t number,
                               enum codec_effort effort);

/* Makes a dictionary that was restored the current one. There must be none yet. */
void trainer_resume(struct trainer *trainer, uint8_t number);

/* Starts afresh, with no current dictionary and no candidate. Both become older ones. */
void trainer_reset(struct trainer *trainer);
