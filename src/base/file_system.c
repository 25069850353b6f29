#include "base/file_system.h"

#include <stdint.h>
#include <sys/vfs.h>

/* From statfs(2). The header that names them is the kernel's, which not every libc comes with. */
static const uint32_t TMPFS_TYPE = 0x01021994;
static const uint32_t RAMFS_TYPE = 0x858458f6;
static const uint32_t BTRFS_TYPE = 0x9123683e;

enum file_system file_system_of(int fd) {
    struct statfs status;
    uint32_t type = fstatfs(fd, &status) == 0 ? (uint32_t)status.f_type : 0;
    if (type == TMPFS_TYPE || type == RAMFS_TYPE)
        return FILE_SYSTEM_IN_MEMORY;
    return type == BTRFS_TYPE ? FILE_SYSTEM_BTRFS : FILE_SYSTEM_OTHER;
}
