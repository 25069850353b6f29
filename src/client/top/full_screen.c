#include "full_screen.h"

#include <errno.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"

#define ALTERNATE_SCREEN "\033[?1049h"
#define NORMAL_SCREEN "\033[?1049l"
#define HIDE_CURSOR "\033[?25l"
#define SHOW_CURSOR "\033[?25h"
#define HOME "\033[H"
#define ERASE_ROW_END "\033[K"
#define ERASE_BELOW "\033[J"

static void emit(const char *codes) {
    (void)fputs(codes, stdout);
    (void)fflush(stdout);
}

/* A background job that touched the keyboard would be stopped. */
static bool is_in_foreground(void) {
    pid_t foreground = tcgetpgrp(STDIN_FILENO);
    return foreground < 0 || foreground == getpgrp();
}

static void enter(struct full_screen *screen) {
    screen->has_keyboard = is_in_foreground() && tcgetattr(STDIN_FILENO, &screen->saved_modes) == 0;
    if (screen->has_keyboard) {
        struct termios modes = screen->saved_modes;
        modes.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        modes.c_cc[VMIN] = 1;
        modes.c_cc[VTIME] = 0;
        tcsetattr(STDIN_FILENO, TCSANOW, &modes);
    }
    emit(ALTERNATE_SCREEN HIDE_CURSOR);
}

static void leave(const struct full_screen *screen) {
    if (screen->has_keyboard)
        tcsetattr(STDIN_FILENO, TCSANOW, &screen->saved_modes);
    emit(SHOW_CURSOR NORMAL_SCREEN);
}

bool full_screen_open(struct full_screen *screen) {
    static const int handled[] = {SIGINT, SIGTERM, SIGQUIT, SIGHUP, SIGTSTP, SIGWINCH};
    sigset_t signals;
    sigemptyset(&signals);
    for (size_t i = 0; i < COUNT_OF(handled); i++)
        sigaddset(&signals, handled[i]);
    screen->signal_fd = signalfd(-1, &signals, SFD_CLOEXEC);
    if (screen->signal_fd < 0)
        return log_failure("cannot watch for signals: %s", strerror(errno));
    sigprocmask(SIG_BLOCK, &signals, &screen->saved_signals);
    enter(screen);
    return true;
}

void full_screen_close(struct full_screen *screen) {
    leave(screen);
    close(screen->signal_fd);
    sigprocmask(SIG_SETMASK, &screen->saved_signals, NULL);
}

void full_screen_show(const char *address, const struct sample *before, const struct sample *now) {
    struct winsize window = {0};
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) != 0 || window.ws_row == 0 || window.ws_col == 0)
        window = (struct winsize){.ws_row = 24, .ws_col = 80};
    /* The last column stays empty: terminals disagree on where the cursor is once it is filled. */
    struct dashboard dashboard = {stdout, window.ws_row, window.ws_col - 1u, ERASE_ROW_END "\n",
                                  address};
    (void)fputs(HOME, stdout);
    dashboard_draw(dashboard, before, now);
    emit(ERASE_BELOW);
}

static enum full_screen_event on_signal(struct full_screen *screen) {
    struct signalfd_siginfo received;
    if (read(screen->signal_fd, &received, sizeof received) != sizeof received)
        return SCREEN_LEAVE;
    if (received.ssi_signo != SIGTSTP)
        return received.ssi_signo == SIGWINCH ? SCREEN_STALE : SCREEN_LEAVE;
    leave(screen);
    (void)raise(SIGSTOP);
    enter(screen);
    return SCREEN_STALE;
}

static enum full_screen_event on_key(void) {
    char key = 0;
    bool quits = read(STDIN_FILENO, &key, 1) != 1 || key == 'q' || key == 'Q';
    return quits ? SCREEN_LEAVE : SCREEN_STALE;
}

enum full_screen_event full_screen_wait(struct full_screen *screen, int64_t deadline) {
    struct pollfd sources[] = {{screen->signal_fd, POLLIN, 0},
                               {screen->has_keyboard ? STDIN_FILENO : -1, POLLIN, 0}};
    int64_t left = deadline - clock_steady();
    if (poll(sources, COUNT_OF(sources), left > 0 ? (int)(left / MILLISECOND) : 0) <= 0)
        return SCREEN_DEADLINE;
    return sources[0].revents ? on_signal(screen) : on_key();
}
