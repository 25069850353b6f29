/* Having the kernel refuse a system call, as a container's filter or a sandbox does. */
#pragma once

#include <stdbool.h>

/* From now on the call fails with this errno, in this process and in those that it starts. */
void refuse_system_call(long number, int cause);

/* Runs part of a test in a child process, so that what it has refused ends with it. */
void run_in_child(void (*part)(void));
