#include "options/credentials.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/hash.h"

enum { FILE_SIZE_MAX = 256 * KIB };

struct login {
    uint32_t user_length;
    uint32_t password_length;
    char text[CREDENTIAL_MAX];
};

static bool make_login(struct login *login, struct slice user, struct slice password) {
    *login = (struct login){(uint32_t)user.length, (uint32_t)password.length, {0}};
    if (user.length + 1 + password.length > CREDENTIAL_MAX)
        return false;
    put_slice(put_slice(login->text, user), password);
    return true;
}

static bool is_blank(struct slice line) {
    while (line.length > 0 && (line.data[0] == ' ' || line.data[0] == '\t'))
        line = slice_after(line, 1);
    return line.length == 0;
}

/* memcached would take it as part of the password, so it is kept, but it is most likely a slip. */
static bool has_padded_password(struct slice line) {
    slice_take_until(&line, ':');
    return line.length > 0 &&
           (isblank((unsigned char)line.data[0]) || isblank((unsigned char)slice_end(line)[-1]));
}

/* A code page writes an accented letter as one byte above 127, which UTF-8 never leaves alone. */
static bool looks_like_code_page(struct slice line) {
    size_t run = 0;
    for (size_t i = 0; i < line.length; i++) {
        bool high = (unsigned char)line.data[i] > 127;
        if (!high && run == 1)
            return true;
        run = high ? run + 1 : 0;
    }
    return run == 1;
}

/* Such as `# ann:secret`, with which memcached starts but nobody can log in. */
static bool is_remark(struct slice line) {
    return slice_starts_with(line, SLICE("# ")) && !memchr(line.data, '\r', line.length);
}

/* These three return what is wrong with the line, or NULL. */
static const char *add_login(struct credentials *credentials, struct slice user,
                             struct slice password) {
    struct login login;
    if (!make_login(&login, user, password))
        return "is longer than 512 bytes";
    if (credentials->logins.length == CREDENTIALS_MAX * sizeof login)
        return "is beyond the limit of 256 users";
    if (!buffer_reserve(&credentials->logins, sizeof login))
        return "does not fit in memory";
    buffer_append(&credentials->logins, (struct slice){(const char *)&login, sizeof login});
    return NULL;
}

static const char *add_sasl_logins(struct credentials *credentials, struct slice user,
                                   struct slice password) {
    char host[HOST_NAME_MAX + 1] = "";
    (void)gethostname(host, sizeof host - 1);
    struct slice realm = user;
    struct slice local_user = slice_take_until(&realm, '@');
    bool is_local = local_user.length > 0 && realm.length > 0 && slice_is(realm, host);
    const char *fault = NULL;
    for (size_t end = 1; end <= password.length && !fault; end++) {
        if (end < password.length && password.data[end] != ':')
            continue;
        fault = add_login(credentials, user, slice_first(password, end));
        if (!fault && is_local)
            fault = add_login(credentials, local_user, slice_first(password, end));
    }
    return fault;
}

static const char *add_line(struct credentials *credentials, struct slice line) {
    if (memchr(line.data, '\0', line.length) || memchr(line.data, '\r', line.length))
        return "has a NUL or a lone CR; save the file as UTF-8 with LF or CR LF line ends";
    struct slice password = line;
    struct slice user = slice_take_until(&password, ':');
    if (user.length == 0 || password.length == 0)
        return "is not user:password";
    /* The text protocol could never send such a name, so it is surely a slip. */
    if (memchr(user.data, ' ', user.length) || memchr(user.data, '\t', user.length))
        return "has white space in the user name";
    return credentials->sasl_database ? add_sasl_logins(credentials, user, password)
                                      : add_login(credentials, user, password);
}

/* Lines that mean what they do in memcached, but maybe not what was meant: `#ann:secret` is a user.
 */
static void warn_of_slips(struct log_queue *log, struct slice line, bool added, const char *path,
                          size_t number) {
    const char *slip = NULL;
    if (slice_starts_with(line, SLICE("#")))
        slip = added ? "starts with # but is no comment: that user can log in"
                     : "starts with # and is no login, so it is skipped";
    else if (has_padded_password(line))
        slip = "has white space around the password, which counts as part of it";
    else if (looks_like_code_page(line))
        slip = "is not UTF-8, which is what clients are likely to send";
    if (slip)
        log_queue_line(log, "warning: auth file %s: line %zu %s", path, number, slip);
}

bool credentials_parse(struct credentials *credentials, struct slice text, const char *path) {
    struct log_queue *log = credentials->log;
    if (text_is_utf16(text))
        return log_queue_failure(log, "auth file %s is UTF-16; save it as UTF-8", path);
    text = text_without_bom(text);
    for (size_t number = 1; text.length > 0; number++) {
        struct slice line = slice_without_cr(slice_take_until(&text, '\n'));
        if (is_blank(line))
            continue;
        const char *fault = add_line(credentials, line);
        if (fault && !is_remark(line))
            return log_queue_failure(log, "auth file %s: line %zu %s", path, number, fault);
        warn_of_slips(log, line, !fault, path, number);
    }
    return credentials->logins.length > 0 ||
           log_queue_failure(log, "auth file %s has no users", path);
}

bool credentials_load(struct credentials *credentials, const char *path) {
    struct log_queue *log = credentials->log;
    struct buffer text = {0};
    FILE *file = buffer_reserve(&text, FILE_SIZE_MAX + 1) ? fopen(path, "re") : NULL;
    if (file)
        text.length = fread(text.data, 1, text.capacity, file);
    bool loaded = false;
    if (!file || ferror(file))
        log_queue_line(log, "cannot read auth file %s: %s", path, strerror(errno));
    else if (text.length > FILE_SIZE_MAX)
        log_queue_line(log, "auth file %s is larger than %d KiB", path, FILE_SIZE_MAX / KIB);
    else
        loaded = credentials_parse(credentials, buffer_slice(&text), path);
    if (file)
        (void)fclose(file);
    buffer_free(&text);
    return loaded;
}

/* Opening a pipe would keep every client waiting until someone wrote to it. */
static bool can_be_read_again(struct log_queue *log, const char *path) {
    struct stat status;
    return stat(path, &status) != 0 || S_ISREG(status.st_mode) ||
           log_queue_failure(log, "auth file %s is not a regular file", path);
}

/* Someone who has just revoked a password must not be led to think that it no longer works. */
static void log_reload(struct log_queue *log, const char *path, bool changed, bool is_copy) {
    if (!changed && is_copy)
        log_queue_line(log,
                       "warning: the old passwords stay, because %s is a copy that systemd made at "
                       "the start; restart the service to apply changes",
                       path);
    else
        log_queue_line(log, "reloaded auth file %s%s", path,
                       changed ? "" : ", whose logins have not changed");
}

void credentials_reload(struct credentials *credentials, const char *path, bool is_copy) {
    struct log_queue *log = credentials->log;
    struct credentials fresh = {.sasl_database = credentials->sasl_database, .log = log};
    if (can_be_read_again(log, path) && credentials_load(&fresh, path)) {
        bool changed =
            !slice_equals(buffer_slice(&fresh.logins), buffer_slice(&credentials->logins));
        credentials_free(credentials);
        *credentials = fresh;
        log_reload(log, path, changed, is_copy);
    } else {
        credentials_free(&fresh);
        log_queue_line(log, "warning: auth file %s was not reloaded, so the old passwords stay",
                       path);
    }
}

void credentials_free(struct credentials *credentials) {
    buffer_free(&credentials->logins);
}

bool credentials_accept(const struct credentials *credentials, struct slice user,
                        struct slice password) {
    struct login offered;
    if (!make_login(&offered, user, password))
        return false;
    const char *offered_bytes = (const char *)&offered;
    unsigned matches = 0;
    for (size_t at = 0; at < credentials->logins.length; at += sizeof offered) {
        /* Volatile, or the compiler would be free to stop at the first difference. */
        const volatile uint64_t *known = (const void *)(credentials->logins.data + at);
        uint64_t difference = 0;
        for (size_t i = 0; i < sizeof offered / sizeof *known; i++)
            difference |= known[i] ^ hash_load(offered_bytes + i * sizeof *known, sizeof *known);
        matches += difference == 0;
    }
    return matches > 0;
}
