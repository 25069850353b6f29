/* The label at the start of a file. docs/disk.md has its format. */
#pragma once

#include "disk/device.h"

/* Zeroed if the file has none. */
struct disk_label label_read(int fd);

/* Waits until it is safely on the disk. False, with errno set, if that fails. */
bool label_write(int fd, struct disk_label label);
