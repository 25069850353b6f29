#include "connect/client_login.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/log.h"

#define PASSWORD_VARIABLE "MEMCACHED_PASSWORD"

enum { REPLY_TIMEOUT_MS = 10 * 1000, REPLY_MAX = 200, TERMINAL_LINE_MAX = 4 * KIB };

static bool set_password(struct client_login *login, struct slice password) {
    if (password.length == 0 || password.length > CLIENT_LOGIN_FIELD_MAX)
        return log_failure("a password has 1 to %d bytes", CLIENT_LOGIN_FIELD_MAX);
    *put_slice(login->password, password) = '\0';
    return true;
}

/* Ctrl-C ends the line instead of the program, so that the echo is always turned back on. */
static bool read_password(struct client_login *login, int terminal, const struct termios *saved) {
    struct termios hidden = *saved;
    hidden.c_lflag = (hidden.c_lflag | ICANON) & ~(tcflag_t)(ECHO | ECHONL | ISIG);
    hidden.c_cc[VEOL] = saved->c_cc[VINTR];
    tcsetattr(terminal, TCSANOW, &hidden);
    dprintf(terminal, "Password: ");
    char line[TERMINAL_LINE_MAX];
    ssize_t length = read(terminal, line, sizeof line);
    tcsetattr(terminal, TCSANOW, saved);
    dprintf(terminal, "\n");
    if (length <= 0 || line[length - 1] != '\n')
        return log_failure("no password was given");
    return set_password(login, (struct slice){line, (size_t)length - 1});
}

bool client_login_init(struct client_login *login, const char *user) {
    *login = (struct client_login){.user = user};
    if (!user[0] || strlen(user) > CLIENT_LOGIN_FIELD_MAX || strchr(user, ' '))
        return log_failure("a user name has 1 to %d bytes, and no spaces", CLIENT_LOGIN_FIELD_MAX);
    const char *password = getenv(PASSWORD_VARIABLE);
    if (password && password[0])
        return set_password(login, slice_of(password));

    int terminal = open("/dev/tty", O_RDWR | O_CLOEXEC);
    struct termios modes;
    bool given = terminal >= 0 && tcgetattr(terminal, &modes) == 0
                     ? read_password(login, terminal, &modes)
                     : log_failure("--user needs " PASSWORD_VARIABLE ", or a terminal to ask on");
    if (terminal >= 0)
        close(terminal);
    return given;
}

char *client_login_put_text(char *to, const struct client_login *login) {
    struct buffer request = {to, 0, CLIENT_LOGIN_REQUEST_MAX};
    buffer_printf(&request, "set auth 0 0 %zu\r\n%s %s\r\n",
                  strlen(login->user) + 1 + strlen(login->password), login->user, login->password);
    return to + request.length;
}

/* Sends a request, and reads the line that answers it, less its ending, into REPLY_MAX bytes. */
static bool exchange(int fd, struct slice request, char *room, struct slice *reply) {
    if (send(fd, request.data, request.length, MSG_NOSIGNAL) < 0)
        return log_failure("cannot log in: %s", strerror(errno));
    size_t length = 0;
    for (; length < REPLY_MAX; length++) {
        if (poll(&(struct pollfd){fd, POLLIN, 0}, 1, REPLY_TIMEOUT_MS) <= 0)
            return log_failure("cannot log in: the server does not answer");
        if (read(fd, room + length, 1) != 1)
            return log_failure("cannot log in: the server closed the connection");
        if (room[length] == '\n')
            break;
    }
    *reply = slice_without_cr((struct slice){room, length});
    return true;
}

enum client_login_result client_login_perform(const struct client_login *login, int fd) {
    char room[REPLY_MAX];
    struct slice reply = {room, 0};
    if (!exchange(fd, SLICE("version\r\n"), room, &reply))
        return CLIENT_LOGIN_FAILED;
    if (slice_starts_with(reply, SLICE("VERSION "))) {
        log_line("the server needs no login, so the password was not sent");
        return CLIENT_LOGIN_NOT_NEEDED;
    }
    if (slice_starts_with(reply, SLICE("CLIENT_ERROR unauthenticated"))) {
        char request[CLIENT_LOGIN_REQUEST_MAX];
        const char *end = client_login_put_text(request, login);
        if (!exchange(fd, slice_between(request, end), room, &reply))
            return CLIENT_LOGIN_FAILED;
        if (slice_is(reply, "STORED"))
            return CLIENT_LOGIN_ACCEPTED;
    }
    log_line("cannot log in as %s: %.*s", login->user, (int)reply.length, reply.data);
    return CLIENT_LOGIN_FAILED;
}
