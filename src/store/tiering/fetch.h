/* Fetching: reading the value of a stub into a blob, for an operation that needs it.
 *
 * The operation is told OUTCOME_READING, and is tried again later from the start. Anything may
 * happen to the item or the client meanwhile, so a fetch belongs to neither. It is found by its
 * place on the disk, is kept for a short while once it has come, and is simply begun again if it
 * has gone.
 *
 * A get uses the blob and leaves the stub as it is, so that the value need not be written again
 * (see copies.h).
 * An operation that changes the value first *restores* it: the item has it in memory again. */
#pragma once

#include "../items.h"

/* NULL if memory is out. */
struct fetches *fetches_create(void);
size_t fetches_memory(void);

/* OUTCOME_OK with the stub's value, which lasts until the next turn; or OUTCOME_READING; or, if it
 * cannot be had, OUTCOME_NOT_FOUND, and the item has been removed. */
enum outcome_status fetch_value(struct store *store, struct place *place, struct value *value);

/* Whether fetch_value would still say OUTCOME_READING for the value at this address. */
bool fetch_is_under_way(const struct store *store, uint64_t address);

/* Gives a stub its value, which has been fetched. OUTCOME_BUSY means that room is needed first. */
enum outcome_status fetch_restore(struct store *store, struct place *place);

/* Both of the above, for an operation that changes the value. If there is no memory or no patience
 * for it, the answer is OUTCOME_NO_MEMORY and the item stays as it is. */
enum outcome_status fetch_to_change(struct store *store, struct place *place);

/* Begins to fetch a stub's value, if there is memory to spare. False if there is not. */
bool fetch_ahead(struct store *store, const struct item *item, uint64_t hash);

/* Lets go of values that are no longer wanted, and begins fetches that had to wait for memory. */
void fetch_tend(struct store *store);

/* Takes in one part that the disk has read, and draws on the turn's allowance. OUTCOME_NOT_FOUND if
 * there is none. OUTCOME_BUSY means that it needs room: make some, or else call fetch_give_up. */
enum outcome_status fetch_step(struct store *store);

/* Removes the item whose part needed room. */
void fetch_give_up(struct store *store);

/* The steady time at which fetch_tend next has work, or INT64_MAX. */
int64_t fetch_next_work(const struct store *store);
