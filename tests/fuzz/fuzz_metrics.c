#include <stdlib.h>

#include "server/metrics.h"
#include "support/fuzzing.h"
#include "support/process.h"
#include "support/rig.h"

/* A request is answered with HTTP, or waited for, and never waited for beyond the window. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct rig rig;
    if (!rig_open(&rig, WORDS("-m2"), NULL))
        abort();
    char space[OUTPUT_SLACK];
    struct buffer output = BUFFER_OVER(space);
    struct exchange exchange = {
        .now = rig.now.steady,
        .input = slice_first((struct slice){(const char *)data, size}, UNTRUSTED_WINDOW),
        .output = &output,
    };
    bool answered = metrics_serve(rig.server, &exchange) == WISH_CLOSE;
    if (answered != slice_starts_with(buffer_slice(&output), SLICE("HTTP/1.1 ")) ||
        (!answered && size >= UNTRUSTED_WINDOW))
        abort();
    rig_close(&rig);
    return 0;
}
