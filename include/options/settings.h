/* The options, from the command line, the files of --config and the environment, which win in that
 * order. Each option is one row of a table, which gives its parsing, its bounds, its variables, its
 * line in --help and its name in `stats settings`. */
#pragma once

#include <stdio.h>

#include "base/buffer.h"
#include "base/wire.h"

enum { HOST_MAX = 256, ENDPOINTS_MAX = 16, NOTICE_LIST_MAX = 256, EXT_PATHS_MAX = 16 };
enum { CONFIG_FILES_MAX = 8 };

struct endpoint {
    char host[HOST_MAX]; /* "*" is every interface */
    bool has_port;       /* if not, -p applies */
    uint16_t port;
    bool has_wire; /* if not, -B applies */
    enum wire wire;
    bool optional; /* the server starts without it if it must */
};

struct endpoints {
    struct endpoint each[ENDPOINTS_MAX];
    size_t count;
};

/* The files of the disk tier. A path is not NUL-terminated. */
struct ext_paths {
    struct ext_path {
        struct slice path;
        uint64_t size;
    } each[EXT_PATHS_MAX];
    size_t count;
};

struct option_sources {
    struct config_file {
        const char *path;
        bool for_systemd; /* also an EnvironmentFile=, so it may be missing or set anything */
        bool was_read;
        struct statement *statements;
    } files[CONFIG_FILES_MAX];
    size_t count;
    struct statement *from_environment;
};

/* Strings point into the arguments, the environment or `sources`, and are NULL if not given. */
struct settings {
    struct endpoints listen;
    uint64_t port;
    const char *socket_path;
    uint64_t socket_mode;
    struct endpoints metrics;
    uint64_t backlog;
    uint64_t wire; /* an enum wire */

    uint64_t memory_limit;
    uint64_t value_max;
    bool never_evict;
    bool without_cas;
    bool compress;
    const char *snapshot_path;
    struct ext_paths ext_paths;

    uint64_t connection_limit;
    uint64_t requests_per_turn;
    uint64_t idle_seconds;

    const char *auth_path;
    bool auth_is_sasl_database;
    bool sasl;
    bool shutdown_enabled;
    bool flush_disabled;
    bool dumps_disabled;
    bool watch_disabled;
    bool detail;
    const char *prefix_delimiter;

    const char *user;
    const char *pid_path;
    bool daemon;
    bool lock_memory;
    bool core_dumps;
    bool filter_system_calls;
    uint64_t verbosity;
    bool log_times;
    struct option_sources sources;

    uint64_t threads;
    uint64_t udp_port;
    uint64_t probed_pid; /* or 0 */
    bool wants_help;
    bool wants_version;
    bool wants_license;
    bool named_memcached;

    /* For the notices. */
    char ignored[NOTICE_LIST_MAX]; /* the options that have no effect, each after a space */
    char strays[NOTICE_LIST_MAX];  /* the words that were no options, likewise */
    bool udp_declined;
};

/* What else has a say in the settings. A zeroed one has none. */
struct environment {
    /* The program was run as `memcached`, so by scripts that rely on what memcached overlooks. */
    bool named_memcached;
    const char *const *variables; /* NAME=VALUE, ending with NULL, as in `environ` */
};

/* `words` ends with NULL and does not include the program's name. It reads files and logs faults,
 * but changes nothing, so it may be called again, or only to check them. */
bool settings_parse_in(struct settings *settings, const char *const *words,
                       struct environment environment);

/* For settings that were parsed with success. The strings of their copies end with them. */
void settings_free(struct settings *settings);

/* Logs the memory that the cache was given, the files of --config and the disk. */
void settings_log_summary(const struct settings *settings, uint64_t memory_limit);

/* Logs what was accepted but will not do what the user may think. */
void settings_log_notices(const struct settings *settings);

void settings_print_help(FILE *out);

/* Offers each setting under its name in `stats settings`. */
typedef void setting_callback(void *context, const char *name, struct slice value);
void settings_report(const struct settings *settings, setting_callback *callback, void *context);
