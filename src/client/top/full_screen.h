/* The whole terminal for a live view, restored afterwards. */
#pragma once

#include <signal.h>
#include <termios.h>

#include "dashboard.h"

enum full_screen_event {
    SCREEN_DEADLINE,
    SCREEN_STALE, /* the frame must be drawn again */
    SCREEN_LEAVE,
};

struct full_screen {
    int signal_fd;
    sigset_t saved_signals;
    bool has_keyboard;
    struct termios saved_modes;
};

/* Until it is closed, signals that would stop the program are handled in full_screen_wait instead.
 * False after logging the cause. */
bool full_screen_open(struct full_screen *screen);
void full_screen_close(struct full_screen *screen);

/* Replaces what is shown. The samples are those of dashboard_draw. */
void full_screen_show(const char *address, const struct sample *before, const struct sample *now);

/* Waits for a key or a signal, or until `deadline` on the steady clock. */
enum full_screen_event full_screen_wait(struct full_screen *screen, int64_t deadline);
