#include "sockets.h"

#include <errno.h>
#include <unistd.h>

#include "base/log.h"
#include "net/address.h"
#include "run_files.h"

enum { SOCKETS_MAX = SERVICE_COUNT * LISTENERS_MAX };

static enum service service_at(const struct endpoint *endpoint) {
    static const enum service by_wire[] = {
        [WIRE_UNKNOWN] = SERVICE_NEGOTIATING_CACHE,
        [WIRE_TEXT] = SERVICE_TEXT_CACHE,
        [WIRE_BINARY] = SERVICE_BINARY_CACHE,
    };
    return endpoint->has_wire ? by_wire[endpoint->wire] : SERVICE_CACHE;
}

static bool bind_cache(struct sockets *sockets, struct settings *settings) {
    struct endpoints *endpoints = &settings->listen;
    size_t bound = 0;
    for (size_t i = 0; i < endpoints->count; i++) {
        struct endpoint endpoint = endpoints->each[i];
        if (!endpoint.has_port)
            endpoint.port = (uint16_t)settings->port;
        if (listeners_bind_tcp(&sockets->by_service[service_at(&endpoint)], endpoint.host,
                               &endpoint.port, endpoint.optional))
            endpoints->each[bound++] = endpoint;
        else if (!endpoint.optional)
            return false;
        /* A port that was picked for one host serves for the next. */
        if (!endpoint.has_port)
            settings->port = endpoint.port;
    }
    endpoints->count = bound;
    return true;
}

bool sockets_bind(struct sockets *sockets, struct settings *settings) {
    if (settings->socket_path) {
        settings->port = settings->listen.count = 0;
        /* In a folder such as /tmp, only root can remove another user's. */
        socket_remove_if_dead(settings->socket_path);
    }
    bool bound = bind_cache(sockets, settings);
    for (size_t i = 0; bound && i < settings->metrics.count; i++) {
        struct endpoint *endpoint = &settings->metrics.each[i];
        bound = listeners_bind_tcp(&sockets->by_service[SERVICE_METRICS], endpoint->host,
                                   &endpoint->port, false);
    }
    return bound;
}

bool sockets_listen(struct sockets *sockets, const struct settings *settings, struct loop *loop) {
    if (settings->socket_path &&
        !listeners_bind_unix(&sockets->by_service[SERVICE_CACHE], settings->socket_path,
                             (mode_t)settings->socket_mode))
        return false;
    sockets->unix_path = settings->socket_path;
    for (int service = 0; service < SERVICE_COUNT; service++) {
        const struct listeners *listeners = &sockets->by_service[service];
        if (!listeners_listen(listeners, (int)settings->backlog))
            return false;
        for (size_t i = 0; i < listeners->count; i++)
            if (!loop_listen(loop, listeners->fds[i], service))
                return log_failure("cannot watch the sockets: %s", strerror(errno));
    }
    return true;
}

/* Returns how many there are. */
static size_t cache_sockets(const struct sockets *sockets, int fds[SOCKETS_MAX]) {
    size_t count = 0;
    for (int service = 0; service < SERVICE_COUNT; service++)
        for (size_t i = 0; service != SERVICE_METRICS && i < sockets->by_service[service].count;
             i++)
            fds[count++] = sockets->by_service[service].fds[i];
    return count;
}

static void write_ports(const char *path, const int *fds, size_t count) {
    char space[SOCKETS_MAX * sizeof "TCP INET6: 65535\n"];
    struct buffer lines = BUFFER_OVER(space);
    for (size_t i = 0; i < count; i++) {
        struct socket_address address = socket_address(fds[i], SOCKET_LOCAL);
        buffer_printf(&lines, "TCP %s: %u\n", address.family == AF_INET6 ? "INET6" : "INET",
                      address.port);
    }
    int fd = run_file_replace(path, buffer_slice(&lines));
    if (fd >= 0)
        close(fd);
    else
        log_line("warning: cannot write MEMCACHED_PORT_FILENAME %s: %s", path, strerror(errno));
}

static void describe(struct buffer *line, const char *label, const int *fds, size_t count) {
    for (size_t i = 0; i < count; i++) {
        buffer_append(line, slice_of(i == 0 ? label : ", "));
        socket_describe(fds[i], SOCKET_LOCAL, line);
    }
}

void sockets_announce(const struct sockets *sockets, const char *port_path) {
    int fds[SOCKETS_MAX];
    size_t count = cache_sockets(sockets, fds);
    if (port_path && port_path[0] && !sockets->unix_path)
        write_ports(port_path, fds, count);
    const struct listeners *metrics = &sockets->by_service[SERVICE_METRICS];
    char space[SOCKETS_MAX * (ADDRESS_TEXT_MAX + sizeof "; metrics on ")];
    struct buffer line = BUFFER_OVER(space);
    describe(&line, "listening on ", fds, count);
    describe(&line, "; metrics on ", metrics->fds, metrics->count);
    /* Scripts read the start of this line, so the version comes last, and is never cut off. */
    struct slice addresses =
        slice_first(buffer_slice(&line), LOG_MESSAGE_MAX - sizeof " " LOGGED_VERSION);
    log_line("%.*s " LOGGED_VERSION, (int)addresses.length, addresses.data);
}

void sockets_close(struct sockets *sockets) {
    if (sockets->unix_path)
        unlink(sockets->unix_path);
    sockets->unix_path = NULL;
    for (int service = 0; service < SERVICE_COUNT; service++)
        listeners_close(&sockets->by_service[service]);
}
