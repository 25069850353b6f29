/* What kind of file system an open file or folder is on. */
#pragma once

enum file_system {
    FILE_SYSTEM_OTHER, /* or unknown */
    FILE_SYSTEM_IN_MEMORY,
    FILE_SYSTEM_BTRFS,
};

enum file_system file_system_of(int fd);
