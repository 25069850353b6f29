/* What the file system and the device under a file need, for the file to serve as a disk. Those
 * functions that can fail set errno. */
#pragma once

#include "base/common.h"

/* The most that the file could be grown to, or UINT64_MAX if that is not known. */
uint64_t volume_room(int fd);

/* Gives the file this size and all its space. A write that had to allocate space would hold up the
 * server, and might find none. */
bool volume_allocate(int fd, uint64_t size);

/* Whether writing over the file takes new space, so that a second lap could find none. */
bool volume_copies_on_write(int fd);

/* Has the file written in place from now on. That takes emptying it. */
void volume_stop_copying(int fd);

/* Makes reads and writes of the file bypass the page cache. Returns what reads have to be aligned
 * to, or 0 if the file does not allow that. */
uint32_t volume_bypass_page_cache(int fd);

/* How many requests the device takes before the kernel makes their submitter sleep. */
uint32_t volume_queue_length(int fd);
