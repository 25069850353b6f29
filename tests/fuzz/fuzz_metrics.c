#include <stdlib.h>

#include "stats/metrics.h"
#include "support/fuzzing.h"

/* A request is answered with HTTP, or waited for, and never waited for beyond 4 KiB. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct rig *rig = fuzz_server_take("auto", "-R1024");
    char space[OUTPUT_SLACK];
    struct buffer output = BUFFER_OVER(space);
    struct session_context *shared = &rig->server->sessions;
    struct stats_sources sources = {&shared->settings, shared->store, shared->loop, &shared->stats,
                                    rig->now};
    struct slice request = {(const char *)data, size};
    bool answered = metrics_respond(&sources, request, &output);
    if (answered != slice_starts_with(buffer_slice(&output), SLICE("HTTP/1.1 ")) ||
        (!answered && size >= 4 * KIB))
        abort();
    fuzz_server_return(rig);
    return 0;
}
