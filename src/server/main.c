/* Starting and stopping, in the order that they have to happen. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "daemon.h"
#include "net/listener.h"
#include "server.h"
#include "snapshot/snapshot.h"

enum { EXIT_USAGE = 64 };

/* All that a start acquires, so that a stop can let go of however much there is. */
struct program {
    struct settings settings;
    struct credentials credentials;
    struct listeners listeners[2]; /* by enum service */
    int signals;
    int pid_file;
    struct snapshot snapshot;
    struct server *server;
};

static bool listen_on(struct program *program, enum service service, struct endpoints *endpoints) {
    struct settings *settings = &program->settings;
    for (size_t i = 0; i < endpoints->count; i++) {
        struct endpoint *endpoint = &endpoints->each[i];
        if (!endpoint->has_port)
            endpoint->port = (uint16_t)settings->port;
        if (!listeners_add_tcp(&program->listeners[service], endpoint->host, &endpoint->port,
                               (int)settings->backlog))
            return false;
        /* A port that was picked for one host serves for the next. */
        if (!endpoint->has_port)
            settings->port = endpoint->port;
    }
    return true;
}

/* What may need root: secrets, low ports and the pid file. */
static bool start_privileged(struct program *program) {
    struct settings *settings = &program->settings;
    daemon_raise_limits(settings);
    if (settings->auth_path && !credentials_load(&program->credentials, settings->auth_path))
        return false;
    if (settings->socket_path)
        settings->port = settings->listen.count = 0;
    if (!listen_on(program, SERVICE_CACHE, &settings->listen) ||
        !listen_on(program, SERVICE_METRICS, &settings->metrics))
        return false;
    if (settings->pid_path)
        program->pid_file = daemon_write_pid(settings->pid_path);
    return (program->pid_file >= 0 || !settings->pid_path) && daemon_drop_privileges(settings);
}

static bool connect_loop(struct program *program) {
    struct loop *loop = program->server->loop;
    bool connected = loop_watch(loop, program->signals);
    for (int service = 0; service < (int)COUNT_OF(program->listeners); service++)
        for (size_t i = 0; i < program->listeners[service].count; i++)
            connected = connected && loop_listen(loop, program->listeners[service].fds[i], service);
    return connected || log_failure("cannot watch the sockets: %s", strerror(errno));
}

static bool start(struct program *program) {
    const struct settings *settings = &program->settings;
    program->signals = daemon_catch_signals();
    if (program->signals < 0 || !start_privileged(program))
        return false;
    if (settings->socket_path &&
        !listeners_add_unix(&program->listeners[SERVICE_CACHE], settings->socket_path,
                            (mode_t)settings->socket_mode, (int)settings->backlog))
        return false;
    if (settings->snapshot_path && !snapshot_claim(&program->snapshot, settings->snapshot_path))
        return false;
    program->server = server_create(settings, settings->auth_path ? &program->credentials : NULL,
                                    (struct clock){0});
    if (!program->server || !connect_loop(program))
        return false;
    if (settings->lock_memory)
        daemon_lock_memory();
    return !settings->snapshot_path || (snapshot_load(&program->snapshot, program->server->store,
                                                      server_sync_time(program->server)) &&
                                        snapshot_consume(&program->snapshot));
}

static void announce(const struct program *program) {
    static const char *const labels[] = {"listening on ", "; metrics on "};
    char space[COUNT_OF(labels) * LISTENERS_MAX * (ADDRESS_TEXT_MAX + 16)];
    struct buffer line = BUFFER_OVER(space);
    for (size_t service = 0; service < COUNT_OF(labels); service++) {
        for (size_t i = 0; i < program->listeners[service].count; i++) {
            buffer_append(&line, slice_of(i == 0 ? labels[service] : ", "));
            socket_describe(program->listeners[service].fds[i], SOCKET_LOCAL, &line);
        }
    }
    log_bytes("", buffer_slice(&line));
    settings_log_notices(&program->settings);
    if (geteuid() == 0 && !program->settings.user)
        log_line("warning: running as root; give -u USER to drop privileges");
}

static void close_listeners(struct program *program) {
    if (program->settings.socket_path && program->listeners[SERVICE_CACHE].count > 0)
        unlink(program->settings.socket_path);
    for (size_t service = 0; service < COUNT_OF(program->listeners); service++)
        listeners_close(&program->listeners[service]);
}

/* Clients are let go before the save, so that they turn to another server rather than wait. */
static bool serve(struct program *program) {
    struct server *server = program->server;
    turn_meter_reset(&server->sessions.stats.turn_meter);
    while (!server_turn(server, INT64_MAX) && !server->sessions.stopping)
        continue;
    close_listeners(program);
    server_disconnect(server);
    return !program->settings.snapshot_path ||
           snapshot_save(&program->snapshot, server->store, server_sync_time(server));
}

static void clean_up(struct program *program) {
    close_listeners(program);
    server_destroy(program->server);
    if (program->snapshot.path)
        snapshot_release(&program->snapshot);
    if (program->pid_file >= 0) {
        unlink(program->settings.pid_path);
        close(program->pid_file);
    }
    credentials_free(&program->credentials);
}

/* Returns whether the user only asked a question. */
static bool print_information(const struct settings *settings) {
    if (settings->wants_help)
        settings_print_help(stdout);
    else if (settings->wants_version)
        puts(PRODUCT_NAME " " PRODUCT_VERSION);
    else if (settings->wants_license)
        puts(PRODUCT_NAME " is free software under the MIT License.");
    return settings->wants_help || settings->wants_version || settings->wants_license;
}

int main(int count, char **words) {
    struct program program = {.pid_file = -1};
    daemon_fill_standard_streams();
    if (count < 1 || !settings_parse(&program.settings, (const char *const *)words + 1))
        return EXIT_USAGE;
    if (print_information(&program.settings))
        return EXIT_SUCCESS;
    int parent = program.settings.daemon ? daemon_fork() : -1;
    if (program.settings.daemon && parent < 0)
        return EXIT_FAILURE;

    bool good = start(&program);
    if (good) {
        announce(&program);
        if (program.settings.daemon)
            daemon_detach(parent, program.settings.verbosity > 0);
        good = serve(&program);
    }
    clean_up(&program);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}
