/* Starting and stopping, in the order that they have to happen. */
#include <errno.h>
#include <stdlib.h>
#include <sysexits.h>
#include <unistd.h>

#include "base/log_queue.h"
#include "daemon.h"
#include "disk_tier.h"
#include "entry_point.h"
#include "packed_words.h"
#include "probe.h"
#include "protocol/reply.h"
#include "resources.h"
#include "run_files.h"
#include "server.h"
#include "snapshot/snapshot.h"
#include "sockets.h"
#include "system_call_filter.h"
#include "systemd.h"

/* How long a stop waits for the reader of the log, before it saves the cache. */
#define LOG_PATIENCE (2 * SECOND)

/* All that a start acquires, so that a stop can let go of however much there is. */
struct program {
    struct settings settings;
    struct credentials credentials;
    struct sockets sockets;
    struct resources resources;
    int signals;
    int systemd; /* the socket for notifying it, or -1 */
    int parent;  /* under -d, the descriptor on which it waits */
    struct pid_file pid_file;
    struct snapshot snapshot;
    struct disk_tier disk_tier;
    struct server *server;
    struct log_queue log; /* for what is logged while serving */
    bool serving;
};

/* Low ports need root, and the auth file and the pid file may. But under a systemd unit that takes
 * away root's power to override file modes, those two may be for the service's user alone. */
static bool acquire_and_drop_privileges(struct program *program) {
    struct settings *settings = &program->settings;
    const char *auth_path = settings->auth_path;
    struct account account;
    program->resources = resources_acquire(settings);
    program->credentials.sasl_database = settings->auth_is_sasl_database;
    bool readable_now = auth_path && access(auth_path, R_OK) == 0;
    if (!daemon_find_account(settings->user, &account) ||
        (readable_now && !credentials_load(&program->credentials, auth_path)) ||
        !sockets_bind(&program->sockets, settings))
        return false;
    if (account.wanted && pid_file_needs_root(&program->pid_file, account.user))
        pid_file_try(&program->pid_file);
    return daemon_drop_privileges(settings, &account) &&
           (readable_now || !auth_path || credentials_load(&program->credentials, auth_path));
}

/* All that comes before clients can connect. It leaves the file of -e as it was. */
static bool prepare(struct program *program) {
    const struct settings *settings = &program->settings;
    program->systemd = systemd_connect();
    program->signals = daemon_catch_signals();
    if (program->signals < 0 || !acquire_and_drop_privileges(program) ||
        !disk_tier_open(&program->disk_tier, settings))
        return false;
    if (settings->snapshot_path && !snapshot_claim(&program->snapshot, settings->snapshot_path))
        return false;
    if (settings->lock_memory)
        resources_lock_memory(&program->resources, settings);
    program->server = server_create(settings, settings->auth_path ? &program->credentials : NULL,
                                    disk_tier_config(&program->disk_tier), (struct clock){0});
    if (!program->server)
        return false;
    if (!loop_report_signals(program->server->loop, program->signals))
        return log_failure("cannot watch for signals: %s", strerror(errno));
    return !settings->snapshot_path || snapshot_load(&program->snapshot, program->server->store,
                                                     server_sync_time(program->server));
}

static void reload(struct program *program) {
    const char *path = program->settings.auth_path;
    /* During the start, the end of a reload must not tell systemd that the server is ready. */
    int systemd = program->serving ? program->systemd : -1;
    systemd_notify(systemd, SYSTEMD_RELOADING);
    if (path)
        credentials_reload(&program->credentials, path, systemd_is_credential(path));
    systemd_notify(systemd, SYSTEMD_READY);
}

/* Acts on the signals that have arrived. Returns whether one of them asks for a stop. */
static bool handle_signals(struct program *program) {
    struct signal_requests requests = daemon_take_signals(program->signals);
    if (requests.reload)
        reload(program);
    return requests.stop;
}

/* Scripts take each of these as a sign that the server is ready, the pid file too. */
static void announce(struct program *program) {
    const struct settings *settings = &program->settings;
    uint64_t memory_limit = program->server->sessions.settings.memory_limit;
    pid_file_try(&program->pid_file);
    sockets_announce(&program->sockets, getenv("MEMCACHED_PORT_FILENAME"));
    settings_log_summary(settings, memory_limit);
    settings_log_notices(settings);
    resources_log_warnings(&program->resources, settings, memory_limit);
    pid_file_log_failure(&program->pid_file);
    if (geteuid() == 0 && !settings->user)
        log_line("warning: running as root; give -u USER to drop privileges");
    systemd_notify(program->systemd, SYSTEMD_READY);
    if (settings->daemon)
        daemon_detach(program->parent, settings->verbosity > 0);
}

/* The log starts with the version, and on a restart it starts here, with what was loaded. */
static bool consume_snapshot(const struct snapshot *snapshot) {
    if (snapshot->ran_before || snapshot->verdict != SNAPSHOT_ABSENT)
        log_line("restarting " LOGGED_VERSION);
    return snapshot_consume(snapshot);
}

static void serve_until_stopped(struct program *program) {
    struct server *server = program->server;
    program->serving = true;
    program->credentials.log = &program->log;
    server->disk_log.queue = &program->log;
    session_set_log(&server->sessions, &program->log);
    turn_meter_reset(&server->sessions.stats.turn_meter);
    for (bool stop = false; !stop && !server->sessions.stopping;) {
        int64_t next_flush = log_queue_flush(&program->log, loop_now(server->loop));
        stop = server_turn(server, next_flush) && handle_signals(program);
    }
}

/* The file of -e is given up only once nothing else can fail, and before anyone is served. Clients
 * are let go before the save, so that they turn to another server rather than wait. */
static bool serve(struct program *program) {
    const struct settings *settings = &program->settings;
    struct server *server = program->server;
    if (!sockets_listen(&program->sockets, settings, server->loop) ||
        (settings->filter_system_calls && !system_call_filter_install()) ||
        !disk_tier_begin(&program->disk_tier, server) ||
        (settings->snapshot_path && !consume_snapshot(&program->snapshot)))
        return false;
    announce(program);
    serve_until_stopped(program);
    systemd_notify(program->systemd, SYSTEMD_STOPPING);
    sockets_close(&program->sockets);
    server_disconnect(server);
    log_queue_finish(&program->log, LOG_PATIENCE);
    if (!settings->snapshot_path)
        return true;
    disk_tier_finish(&program->disk_tier, server);
    return snapshot_save(&program->snapshot, server->store, server_sync_time(server));
}

static void clean_up(struct program *program) {
    sockets_close(&program->sockets);
    disk_tier_close(&program->disk_tier);
    server_destroy(program->server);
    if (program->snapshot.path)
        snapshot_release(&program->snapshot);
    pid_file_remove(&program->pid_file);
    credentials_free(&program->credentials);
}

/* Returns whether the user only asked a question. Test harnesses take memcached's version from the
 * first line of either -h or -V. */
static bool print_information(const struct settings *settings) {
    const char *memcached_version = "memcached " PROTOCOL_VERSION;
    if (settings->wants_help) {
        if (settings->named_memcached)
            puts(memcached_version);
        settings_print_help(stdout);
    } else if (settings->wants_version) {
        puts(settings->named_memcached ? memcached_version : PRODUCT_NAME " " PRODUCT_VERSION);
    } else if (settings->wants_license) {
        puts(PRODUCT_NAME " is free software under the MIT License.");
    }
    return settings->wants_help || settings->wants_version || settings->wants_license;
}

static bool start_and_serve(struct program *program) {
    log_show_times(program->settings.log_times);
    program->pid_file = pid_file_at(program->settings.pid_path);
    program->parent = program->settings.daemon ? daemon_fork() : -1;
    if (program->settings.daemon && program->parent < 0)
        return false;

    /* After a stop during the load, the file is better than a new save that may be cut off. */
    bool good = prepare(program) && (handle_signals(program) || serve(program));
    clean_up(program);
    return good;
}

/* `words` are the arguments. Returns the exit status. */
static int run(const char *const *words) {
    struct program program = {0};
    struct settings *settings = &program.settings;
    struct environment environment = {
        .named_memcached = strcmp(program_invocation_short_name, "memcached") == 0,
        .variables = (const char *const *)environ,
    };
    if (!settings_parse_in(settings, words, environment))
        return EX_USAGE;
    bool good = print_information(settings) ||
                (settings->probed_pid ? probe_server(settings->probed_pid, environment)
                                      : start_and_serve(&program));
    settings_free(settings);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int count, char **words) {
    if (count < 1)
        return EX_USAGE;
    if (strcmp(program_invocation_short_name, ENTRY_POINT_NAME) == 0)
        return entry_point_run((const char **)words);
    daemon_ignore_write_signals();
    daemon_fill_standard_streams();
    const char **arguments = packed_words_split((const char *const *)words + 1);
    int status = arguments ? run(arguments) : EXIT_FAILURE;
    free(arguments);
    return status;
}
