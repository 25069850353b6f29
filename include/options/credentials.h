/* Who may log in: the file of -Y or -S, with one user:password on each line. */
#pragma once

#include "base/log_queue.h"

enum { CREDENTIAL_MAX = 512, CREDENTIALS_MAX = 256 }; /* bytes in a line, and lines */

/* Each login is padded to one size, so that comparing takes the same time whatever is compared. A
 * zeroed set has none. */
struct credentials {
    struct buffer logins;
    /* Set before loading, to read the file as memcached reads MEMCACHED_SASL_PWDB: a colon may end
     * the password, and user@HOST can log in as user, if HOST is this machine's name. */
    bool sasl_database;
    struct log_queue *log; /* for the messages of a reload, or NULL */
};

/* These log a failure under `path`, with a line number but never a line's contents. */
bool credentials_load(struct credentials *credentials, const char *path);
bool credentials_parse(struct credentials *credentials, struct slice text, const char *path);

/* Replaces the set if the file is good, keeps it if not, and logs which. `is_copy` says that the
 * file is systemd's copy of another, which editing the original does not change. */
void credentials_reload(struct credentials *credentials, const char *path, bool is_copy);

void credentials_free(struct credentials *credentials);

bool credentials_accept(const struct credentials *credentials, struct slice user,
                        struct slice password);
