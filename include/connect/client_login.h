/* Logging in to a server, for the programs that are its clients. */
#pragma once

#include "base/slice.h"

enum {
    CLIENT_LOGIN_FIELD_MAX = KIB,                               /* of the user, and the password */
    CLIENT_LOGIN_REQUEST_MAX = 2 * CLIENT_LOGIN_FIELD_MAX + 64, /* in any protocol */
};

struct client_login {
    const char *user;
    char password[CLIENT_LOGIN_FIELD_MAX + 1];
};

enum client_login_result {
    CLIENT_LOGIN_ACCEPTED,
    CLIENT_LOGIN_NOT_NEEDED, /* the password was not sent, and a note has been logged */
    CLIENT_LOGIN_FAILED,     /* the cause has been logged */
};

/* Takes the password from MEMCACHED_PASSWORD, or else asks for it on the controlling terminal,
 * without echo. `user` must outlive the login. False after logging. */
bool client_login_init(struct client_login *login, const char *user);

/* Writes the text protocol's login, whose reply is STORED, and returns its end. */
char *client_login_put_text(char *to, const struct client_login *login);

/* Logs in with the text protocol on a new, blocking socket. It first finds out whether the server
 * wants a login: one that does not would store the password as an item, for anyone to read. */
enum client_login_result client_login_perform(const struct client_login *login, int fd);
