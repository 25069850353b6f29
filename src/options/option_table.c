#include "option_table.h"

#include "options/settings.h"

#define FIELD(name) offsetof(struct settings, name)

#define NO_TLS "TLS is not built in; put stunnel in front, as docs/security.md shows"

const struct wire_name WIRE_NAMES[] = {
    [WIRE_UNKNOWN] = {"auto", "negotiating", "auto-negotiate"},
    [WIRE_TEXT] = {"ascii", "ascii", "ascii"},
    [WIRE_BINARY] = {"binary", "binary", "binary"},
};

/* clang-format off */
const struct option_row OPTIONS[] = {
    {'l', "listen", "HOST[:PORT],...", OPTION_ENDPOINTS, FIELD(listen), .stat = "inter",
     .help = "where to listen; may be repeated (default: 127.0.0.1,::1)"},
    {'p', "port", "PORT", OPTION_NUMBER, FIELD(port), 0, 65535, "11211", "tcpport",
     .help = "TCP port; 0 picks a free one", .synonym = {"-1", "0"}},
    {'s', "unix-socket", "PATH", OPTION_TEXT, FIELD(socket_path), .stat = "domain_socket",
     .help = "listen on a Unix socket instead of TCP"},
    {'a', "unix-mask", "MODE", OPTION_OCTAL, FIELD(socket_mode), 0, 07777, "700", "umask",
     .help = "permissions of that socket, in octal"},
    {0, "metrics", "HOST:PORT", OPTION_ENDPOINTS, FIELD(metrics), .stat = "metrics",
     .help = "serve Prometheus metrics at /metrics"},
    {'b', "listen-backlog", "N", OPTION_NUMBER, FIELD(backlog), 0, INT32_MAX, "1024", "tcp_backlog",
     .help = "connections that may wait to be accepted", .synonym = {"-1", "2147483647"}},
    {'B', "protocol", "NAME", OPTION_WIRE, FIELD(wire), .preset = "auto", .stat = "binding_protocol",
     .help = "ascii, binary or auto"},

    {'m', "memory-limit", "MB", OPTION_MEGABYTES, FIELD(memory_limit), MIB, MEMORY_LIMIT_MAX,
     "64", "maxbytes", .help = "memory for items, index and connections"},
    {'I', "max-item-size", "SIZE", OPTION_BYTES, FIELD(value_max), KIB, 1024 * MIB, "1m",
     "item_size_max", .help = "longest value, at most half of -m"},
    {'M', "disable-evictions", NULL, OPTION_NEGATIVE_SWITCH, FIELD(never_evict), .stat = "evictions",
     .words = "on off", .help = "refuse writes when full, instead of evicting"},
    {'C', "disable-cas", NULL, OPTION_NEGATIVE_SWITCH, FIELD(without_cas), .stat = "cas_enabled",
     .help = "give every item a cas of 0, which matches nothing"},
    {0, "compress", NULL, OPTION_SWITCH, FIELD(compress), .stat = "compress",
     .help = "fit more items, by compressing values against one another"},
    {'e', "memory-file", "FILE", OPTION_TEXT, FIELD(snapshot_path), .stat = "memory_file",
     .help = "save the cache here on stopping, and load it on starting"},

    {'c', "conn-limit", "N", OPTION_NUMBER, FIELD(connection_limit), 1, 1 << 24, "1024", "maxconns",
     .help = "simultaneous connections"},
    {'R', "max-reqs-per-event", "N", OPTION_NUMBER, FIELD(requests_per_turn), 1, INT32_MAX, "1024",
     "reqs_per_event", .help = "requests from one connection before others get a turn"},

    {'Y', "auth-file", "FILE", OPTION_TEXT, FIELD(auth_path),
     .help = "require a login from these user:password lines; SIGHUP reloads"},
    {'S', "enable-sasl", NULL, OPTION_SWITCH, FIELD(sasl),
     .help = "as -Y, with the file that MEMCACHED_SASL_PWDB names"},
    {'A', "enable-shutdown", NULL, OPTION_SWITCH, FIELD(shutdown_enabled), .stat = "shutdown_command",
     .help = "allow the shutdown command"},
    {'F', "disable-flush-all", NULL, OPTION_NEGATIVE_SWITCH, FIELD(flush_disabled),
     .stat = "flush_enabled", .help = "refuse flush_all, PURGE and delete_prefix"},
    {'X', "disable-dumping", NULL, OPTION_NEGATIVE_SWITCH, FIELD(dumps_disabled),
     .stat = "dump_enabled", .help = "refuse every command that lists keys"},
    {'W', "disable-watch", NULL, OPTION_SWITCH, FIELD(watch_disabled), .help = "refuse watch"},
    {'D', NULL, "CHARACTER", OPTION_CHARACTER, FIELD(prefix_delimiter), .stat = "stat_key_prefix",
     .help = "count requests by key prefix, up to this delimiter"},

    {'u', "user", "USER", OPTION_TEXT_OR_NONE, FIELD(user),
     .help = "when started as root, run as this user"},
    {'d', "daemon", NULL, OPTION_SWITCH, FIELD(daemon), .help = "detach once ready to serve"},
    {'P', "pidfile", "FILE", OPTION_TEXT_OR_NONE, FIELD(pid_path), .help = "write the process id here"},
    {'k', "lock-memory", NULL, OPTION_SWITCH, FIELD(lock_memory), .help = "keep memory out of swap"},
    {'r', "enable-coredumps", NULL, OPTION_SWITCH, FIELD(core_dumps),
     .help = "raise the core file limit"},
    {'v', "verbose", NULL, OPTION_COUNTER, FIELD(verbosity), .stat = "verbosity",
     .help = "log clients' errors; twice, log every request"},
    {'o', "extended", "NAME[=VALUE],...", OPTION_EXTENDED, .help = "extended options:"},
    {0, "probe", "PID", OPTION_NUMBER, FIELD(probed_pid), 1, INT32_MAX,
     .help = "exit with 0 if the server with this process id answers"},
    {'h', "help", NULL, OPTION_SWITCH, FIELD(wants_help), .help = "print this and exit"},
    {'V', "version", NULL, OPTION_SWITCH, FIELD(wants_version), .help = "print the version and exit"},
    {'i', "license", NULL, OPTION_SWITCH, FIELD(wants_license), .help = "print the license and exit"},

    {'U', "udp-port", "PORT", OPTION_NUMBER, FIELD(udp_port), 0, 65535, "0", .stat = "udpport",
     .synonym = {"", "0"}},
    {'t', "threads", "N", OPTION_NUMBER, FIELD(threads), 1, .most = INT32_MAX},
    {'f', "slab-growth-factor", "FACTOR", .kind = OPTION_IGNORED},
    {'n', "slab-min-size", "BYTES", .kind = OPTION_IGNORED},
    {'N', "napi-ids", "N", .kind = OPTION_IGNORED},
    {'L', "enable-largepages", .kind = OPTION_IGNORED},
    {'Z', "enable-ssl", .kind = OPTION_REFUSED, .help = NO_TLS},
    {0},
};

/* A name may also be given with "no_" before it. The first row that matches counts. */
const struct option_row EXTENDED_OPTIONS[] = {
    {0, "idle_timeout", "SECONDS", OPTION_SECONDS, FIELD(idle_seconds), 0, INT32_MAX, "0",
     "idle_timeout", .help = "close connections idle for this long; 0 never does"},
    {0, "ext_path", "FILE:SIZE", OPTION_EXT_PATHS, FIELD(ext_paths), 2 * MIB, UINT64_C(1) << 48,
     .stat = "ext_path", .help = "keep values that memory has no room for here; may be repeated"},
    {0, "drop_privileges", NULL, OPTION_SWITCH, FIELD(filter_system_calls), .stat = "drop_privileges",
     .help = "once started, allow only the system calls that serving needs"},

    {0, "ssl_", .kind = OPTION_REFUSED, .help = NO_TLS},
    {0, "proxy_", .kind = OPTION_REFUSED,
     .help = "there is no built-in proxy; put twemproxy in front, as docs/operations.md shows"},
    {0, "sock_cookie_id", .kind = OPTION_REFUSED,
     .help = "sockets are not marked; filter by user or cgroup instead"},

    {0, "ext_", .kind = OPTION_IGNORED},
    {0, "slab_", .kind = OPTION_IGNORED},
    {0, "lru_", .kind = OPTION_IGNORED},
    {0, "hot_", .kind = OPTION_IGNORED},
    {0, "warm_", .kind = OPTION_IGNORED},
    {0, "temporary_ttl", .kind = OPTION_IGNORED},
    {0, "tail_repair_time", .kind = OPTION_IGNORED},
    {0, "hashpower", .kind = OPTION_IGNORED},
    {0, "hashexpand", .kind = OPTION_IGNORED},
    {0, "hash_algorithm", .kind = OPTION_IGNORED},
    {0, "modern", .kind = OPTION_IGNORED},
    {0, "track_sizes", .kind = OPTION_IGNORED},
    {0, "chunked_items", .kind = OPTION_IGNORED},
    {0, "inline_ascii_resp", .kind = OPTION_IGNORED},
    {0, "maxconns_fast", .kind = OPTION_IGNORED},
    {0, "read_buf_mem_limit", .kind = OPTION_IGNORED},
    {0, "resp_obj_mem_limit", .kind = OPTION_IGNORED},
    {0, "watcher_logbuf_size", .kind = OPTION_IGNORED},
    {0, "worker_logbuf_size", .kind = OPTION_IGNORED},
    {0},
};
/* clang-format on */
