#include "top.h"

#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "full_screen.h"

/* Keys and signals wait while the server does, so it is not given long. */
enum { TIMEOUT_MS = 5000 };

static enum outcome print_once(struct channel *channel) {
    struct sample before;
    struct sample now;
    enum outcome outcome = sample_take(&before, channel);
    if (outcome != OUTCOME_DONE)
        return outcome;
    sleep(1);
    outcome = sample_take(&now, channel);
    if (outcome == OUTCOME_DONE) {
        dashboard_draw((struct dashboard){stdout, SIZE_MAX, SIZE_MAX, "\n", NULL}, &before, &now);
        putchar('\n');
    }
    return outcome;
}

/* Shows a frame until the next is due. False if it is time to leave. */
static bool hold_frame(struct full_screen *screen, const char *address, const struct sample *before,
                       const struct sample *now) {
    enum full_screen_event event = SCREEN_STALE;
    while (event == SCREEN_STALE) {
        full_screen_show(address, before, now);
        event = full_screen_wait(screen, now->time + SECOND);
    }
    return event == SCREEN_DEADLINE;
}

static enum outcome run_live(struct channel *channel) {
    struct full_screen screen;
    if (!full_screen_open(&screen))
        return OUTCOME_FATAL;
    struct server_address_text address = server_address_format(channel->address);
    struct sample samples[2];
    const struct sample *before = NULL;
    enum outcome outcome;
    for (size_t frame = 0;; frame++) {
        struct sample *now = &samples[frame % 2];
        outcome = sample_take(now, channel);
        if (outcome != OUTCOME_DONE || !hold_frame(&screen, address.text, before, now))
            break;
        before = now;
    }
    full_screen_close(&screen);
    /* The channel's own message has vanished with the view. */
    if (outcome == OUTCOME_FATAL)
        log_line("the server has gone or stopped answering");
    return outcome;
}

enum outcome top_run(struct channel *channel) {
    int usual_timeout_ms = channel->timeout_ms;
    channel->timeout_ms = TIMEOUT_MS;
    enum outcome outcome = isatty(STDOUT_FILENO) ? run_live(channel) : print_once(channel);
    channel->timeout_ms = usual_timeout_ms;
    if (outcome == OUTCOME_ERROR)
        log_line("the server refuses `stats`");
    return outcome;
}
