#include "top.h"

#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "screen.h"

/* Keys and signals wait while the server does, so it is not given long. */
enum { SILENCE_MAX_MS = 5000 };

static enum outcome print_once(struct channel *channel) {
    struct reading before;
    struct reading now;
    enum outcome outcome = reading_take(&before, channel);
    if (outcome != OUTCOME_DONE)
        return outcome;
    sleep(1);
    outcome = reading_take(&now, channel);
    if (outcome == OUTCOME_DONE) {
        dashboard_draw((struct dashboard){stdout, SIZE_MAX, SIZE_MAX, "\n"}, &before, &now);
        putchar('\n');
    }
    return outcome;
}

/* Shows a frame until the next is due. False if it is time to leave. */
static bool hold_frame(struct screen *screen, const struct reading *before,
                       const struct reading *now) {
    enum screen_event event = SCREEN_STALE;
    while (event == SCREEN_STALE) {
        screen_show(before, now);
        event = screen_wait(screen, now->time + SECOND);
    }
    return event == SCREEN_DEADLINE;
}

static enum outcome watch(struct channel *channel) {
    struct screen screen;
    if (!screen_open(&screen))
        return OUTCOME_FATAL;
    struct reading readings[2];
    const struct reading *before = NULL;
    enum outcome outcome;
    for (size_t turn = 0;; turn++) {
        struct reading *now = &readings[turn % 2];
        outcome = reading_take(now, channel);
        if (outcome != OUTCOME_DONE || !hold_frame(&screen, before, now))
            break;
        before = now;
    }
    screen_close(&screen);
    /* The channel's own message has vanished with the view. */
    if (outcome == OUTCOME_FATAL)
        log_line("the server has gone or stopped answering");
    return outcome;
}

enum outcome top_run(struct channel *channel) {
    int usual_patience_ms = channel->replies.patience_ms;
    channel->replies.patience_ms = SILENCE_MAX_MS;
    enum outcome outcome = isatty(STDOUT_FILENO) ? watch(channel) : print_once(channel);
    channel->replies.patience_ms = usual_patience_ms;
    if (outcome == OUTCOME_ERROR)
        log_line("the server refuses `stats`");
    return outcome;
}
