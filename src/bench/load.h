/* One run: the event loop that keeps the connections busy until the time or the work is up. */
#pragma once

#include <signal.h>

#include "endpoint.h"
#include "results.h"
#include "workload.h"

struct load_plan {
    const char *label; /* for progress lines */
    const struct options *options;
    const struct workload_files *files;
    const struct endpoint *endpoint;
    const volatile sig_atomic_t *interrupted; /* ends the run early, but in order */
};

/* Connects, then measures until the last reply. False after logging a wrong reply or a failure. */
bool load_run(const struct load_plan *plan, struct results *results);
