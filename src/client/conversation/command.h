/* One command: what its line says about its value, and about the response to expect. */
#pragma once

#include "base/buffer.h"
#include "command_table.h"

#define COMMAND_BAD_LINE "CLIENT_ERROR bad command line format"
#define COMMAND_BAD_VALUE "CLIENT_ERROR bad data chunk"

enum value_framing {
    VALUE_NONE,
    VALUE_COUNTED,   /* the line gives the length of the value */
    VALUE_UNCOUNTED, /* the client is to fill it in */
};

struct command {
    struct slice line;
    const struct command_spec *spec; /* never NULL */
    bool quiet;                      /* the server may send no response */
    struct slice keys;               /* of a retrieval */

    /* Not to be sent. A server that rejects a storage line may run the value as commands, and one
     * that is lenient waits for a value. And servers ignore words to spare, so `delete a b` would
     * succeed and leave b. The client leaves neither to chance. */
    bool malformed;
    /* It is malformed in a way that hides how many of the following lines are its value. */
    bool value_is_unbounded;

    enum value_framing framing;
    uint64_t count;     /* if counted */
    size_t count_at;    /* if uncounted: the offset in the line at which the count belongs */
    struct slice value; /* its data is NULL until it is known */
};

/* `line` has no line ending, and must outlive the result. */
struct command command_parse(struct slice line);

/* The same, but a storage line may end in its value: text in quotes, or a word that stands in the
 * place of the byte count and is not a number. */
struct command command_parse_with_value(struct slice line);

static inline bool command_is_store(const struct command *command) {
    return command->spec->kind == COMMAND_STORE || command->spec->kind == COMMAND_META_STORE;
}

static inline bool command_is_meta(const struct command *command) {
    enum command_kind kind = command->spec->kind;
    return kind == COMMAND_META || kind == COMMAND_META_GET || kind == COMMAND_META_STORE;
}

/* Whether the caller has yet to fill in the value. */
static inline bool command_needs_value(const struct command *command) {
    return command->framing != VALUE_NONE && !command->value.data;
}

/* The error that the client gives instead of sending the command, or NULL. */
const char *command_local_error(const struct command *command);

/* Whether it can be sent while other commands await their responses, and they after it. */
bool command_can_be_pipelined(const struct command *command);

/* Appends the command as the server expects it. False if memory is out. */
bool command_encode(const struct command *command, struct buffer *out);
