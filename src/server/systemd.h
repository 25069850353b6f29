/* Running as a systemd service. Without systemd, these do nothing. */
#pragma once

#include "base/common.h"

/* Returns a socket that is connected to NOTIFY_SOCKET, or -1. This has to come before the change of
 * user and the system call filter, either of which may forbid it. A failure is logged. */
int systemd_connect(void);

enum systemd_state { SYSTEMD_READY, SYSTEMD_RELOADING, SYSTEMD_STOPPING };

/* Tells systemd the service's state, as sd_notify(3) does. A reload ends with SYSTEMD_READY. */
void systemd_notify(int fd, enum systemd_state state);

/* Whether the file is one that LoadCredential= has copied for this service. */
bool systemd_is_credential(const char *path);
