/* Carries out the tasks by which the disk makes space (see disk/disk.h).
 *
 * The files hold no keys, so a zone's items are found in memory. That costs no reads, and works
 * when the disk does not. Stubs lie in much the same order as their values, and each segment has a
 * bit for the zones that its stubs are in, so few segments have to be searched. */
#pragma once

#include "../state.h"

/* Moves one part of a value or searches one segment, and draws on the turn's allowance. Returns
 * whether it did anything. */
bool disk_tasks_step(struct store *store);
