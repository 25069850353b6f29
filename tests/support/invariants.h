/* Everything that must be true of a store between two calls. */
#pragma once

#include "store/store.h"

/* Walks the whole store, and aborts with the failed condition. It needs no test framework. */
void store_check_invariants(const struct store *store);
