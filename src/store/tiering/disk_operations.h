/* What a disk adds to an operation: getting its value into memory first, if it needs that. The
 * rules of the operations themselves then apply unchanged. */
#pragma once

#include "../attempt.h"

/* For an attempt that has looked its key up. OUTCOME_OK means that it can go on, though its item
 * may have been lost. */
enum outcome_status disk_operations_prepare(struct attempt *attempt);

/* For the last attempt, whatever came of it. */
void disk_operations_finish(const struct attempt *attempt);
