#include "retirement.h"

#include "recoding.h"
#include "room.h"
#include "tiering/fetch.h"
#include "tiering/spill.h"

enum {
    SURVEYED_BYTES = 256 * KIB, /* of the values of each dictionary */
    /* A survey reads the whole cache, so this fraction of it has to be written between two. */
    SURVEY_DIVISOR = 4,
};

static void begin_search(struct retirement *retirement, enum search_stage stage) {
    retirement->stage = stage;
    retirement->next_address = 0;
    retirement->has_found = false;
}

/* A survey that retirement interrupts is made again afterwards. */
void retirement_review(struct store *store) {
    struct retirement *retirement = &store->retirement;
    uint64_t seen = store->compressor->trainer.bytes_seen;
    retirement->is_fetching = false;
    if (!retirement_is_urgent(store) && compressor_review(store->compressor)) {
        retirement->is_survey_due |= retirement->stage == SEARCH_SURVEYING;
        begin_search(retirement, SEARCH_RECODING);
    } else if (retirement->stage == SEARCH_NONE && retirement->is_survey_due &&
               seen - retirement->surveyed_at >= store->totals.bytes / SURVEY_DIVISOR) {
        retirement->is_survey_due = false;
        begin_search(retirement, SEARCH_SURVEYING);
    }
}

bool retirement_has_work(const struct store *store) {
    return store->retirement.stage != SEARCH_NONE && !store->retirement.is_fetching &&
           spill_state(store) != SPILL_WAITING;
}

/* ---- Choosing values ---- */

static bool is_surveyed(struct store *store, uint8_t number) {
    const struct dictionaries *dictionaries = &store->compressor->dictionaries;
    uint64_t plain = number == NO_DICTIONARY ? store->totals.bytes - store->compressed.bytes : 0;
    uint64_t bytes = dictionaries->used_by[number] + plain;
    return dictionaries->surveys[number].original == 0 ||
           random_below(&store->random, bytes + 1) < SURVEYED_BYTES;
}

static bool is_wanted(struct store *store, const void *record) {
    const struct dictionaries *dictionaries = &store->compressor->dictionaries;
    if (record_kind(record) != RECORD_ITEM || items_liveness(store, record) != ITEM_LIVE)
        return false;
    uint8_t number = items_dictionary(store, record);
    if (store->retirement.stage == SEARCH_RECODING && dictionaries->is_retiring[number])
        return true;
    if (item_is_stub(record) || item_is_waiting(record) ||
        items_value_outline(store, record).length < COMPRESSOR_INPUT_MIN)
        return false;
    if (store->retirement.stage == SEARCH_SURVEYING)
        return is_surveyed(store, number);
    return dictionaries->is_improvable[number] || dictionaries->is_superseded[number];
}

/* A value on the disk has to come back to memory first. That is not worth queueing behind clients,
 * so the value is left if the read cannot begin now. */
static enum recoding_result restore(struct store *store, struct item *item) {
    struct place place = items_place_of(store, item);
    if (!fetch_ahead(store, item, place.hash) || disk_reads_are_stuck(store->disk))
        return RECODING_DONE;
    enum outcome_status status = fetch_value(store, &place, &(struct value){0});
    status = status == OUTCOME_OK ? fetch_restore(store, &place) : status;
    store->retirement.has_found |= status == OUTCOME_OK;
    if (status == OUTCOME_OK)
        return recoding_begin(store, place.item, EFFORT_THOROUGH);
    if (status == OUTCOME_BUSY && room_make_space(store))
        return RECODING_GOES_ON;
    store->retirement.is_fetching = status == OUTCOME_READING;
    return status == OUTCOME_READING ? RECODING_BLOCKED : RECODING_DONE;
}

/* ---- Searching ---- */

/* The segment may have been cleaned since the last step, so the place to go on from need not be
 * the start of a record any more. That is why the walk always begins at the segment's start. */
static void search_segment(struct store *store) {
    struct retirement *retirement = &store->retirement;
    const struct segments *segments = &store->segments;
    const struct segment *segment = segment_of(segments, retirement->next_address);
    uint64_t start = segment_start(segments, segment);
    for (uint64_t address = start; address < start + segment->used;
         address += record_size(segments_at(segments, address))) {
        struct item *item = segments_at(segments, address);
        store->allowance -= COST_PER_RECORD_READ;
        if (address < retirement->next_address || !is_wanted(store, item))
            continue;
        enum recoding_result result = item_is_stub(item)
                                          ? restore(store, item)
                                          : recoding_begin(store, item, EFFORT_THOROUGH);
        bool is_dealt_with =
            result == RECODING_DONE || result == RECODING_DEFERRED || recoding_is_under_way(store);
        retirement->next_address = address + is_dealt_with;
        if (result != RECODING_DONE || store->allowance <= 0)
            return;
    }
    retirement->next_address = start + segments->size;
}

static void end_pass(struct store *store) {
    struct retirement *retirement = &store->retirement;
    struct dictionaries *dictionaries = &store->compressor->dictionaries;
    bool goes_on = retirement->has_found;
    /* The values that did not shrink would be tried again in every pass. */
    memset(dictionaries->is_improvable, 0, sizeof dictionaries->is_improvable);
    if (retirement->stage == SEARCH_SURVEYING) {
        goes_on = dictionaries_end_survey(dictionaries);
        retirement->surveyed_at = store->compressor->trainer.bytes_seen;
    }
    begin_search(retirement, goes_on ? SEARCH_RECODING : SEARCH_NONE);
}

void retirement_step(struct store *store) {
    struct retirement *retirement = &store->retirement;
    assert(retirement->stage != SEARCH_NONE);
    if (recoding_is_under_way(store))
        recoding_continue(store, EFFORT_THOROUGH);
    else if (retirement->next_address < store->segments.arena.size)
        search_segment(store);
    else
        end_pass(store);
}
