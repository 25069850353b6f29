#include "connect/server_address.h"

#include "base/buffer.h"
#include "base/log.h"

static bool is_path(const char *word) {
    return strchr(word, '/') != NULL;
}

/* The colon before the port, or NULL. Without brackets, several colons make an IPv6 address. */
static const char *find_port_separator(const char *word) {
    const char *colon = strrchr(word, ':');
    if (!colon || is_path(word))
        return NULL;
    bool separates = word[0] == '[' ? colon[-1] == ']' : colon == strchr(word, ':');
    return separates ? colon : NULL;
}

bool server_address_parse(struct server_address *address, const char *word) {
    const char *separator = find_port_separator(word);
    struct slice host = separator ? slice_between(word, separator) : slice_of(word);
    if (host.length > 2 && word[0] == '[' && word[host.length - 1] == ']')
        host = slice_between(word + 1, slice_end(host) - 1);
    if (host.length == 0)
        return log_failure("the host name is missing from '%s'", word);
    if (host.length >= sizeof address->host)
        return log_failure("the host name is too long");
    *put_slice(address->host, host) = '\0';
    return !separator || server_address_parse_port(address, separator + 1);
}

bool server_address_parse_port(struct server_address *address, const char *word) {
    uint64_t port = 0;
    if (!number_parse(slice_of(word), &port) || port < 1 || port > UINT16_MAX)
        return log_failure("the port must be from 1 to 65535, not '%s'", word);
    buffer_printf(&BUFFER_OVER(address->port), "%u", (unsigned)port);
    return true;
}

bool server_address_is_complete(const struct server_address *address) {
    return is_path(address->host) || (address->host[0] && address->port[0]);
}

struct server_address_text server_address_format(const struct server_address *address) {
    struct server_address_text result;
    struct buffer text = BUFFER_OVER(result.text);
    if (is_path(address->host))
        buffer_printf(&text, "%s", address->host);
    else if (strchr(address->host, ':'))
        buffer_printf(&text, "[%s]:%s", address->host, address->port);
    else
        buffer_printf(&text, "%s:%s", address->host, address->port);
    return result;
}
