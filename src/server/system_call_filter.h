/* The seccomp filter of -o drop_privileges. */
#pragma once

#include "base/common.h"

/* From now on the process can serve the sockets that it has, manage its memory and use files. Any
 * other system call fails with EPERM, so it cannot run a program, open a connection or signal
 * another process. A failure is logged. */
bool system_call_filter_install(void);
