#include "trace.h"

static void trace(struct log_queue *log, char direction, int fd, const char *verb,
                  struct slice text) {
    char label[48];
    buffer_printf(&BUFFER_OVER(label), "%c%d %s", direction, fd, verb);
    log_queue_bytes(log, label, text);
}

static struct slice first_line(struct slice text) {
    return slice_without_cr(slice_take_until(&text, '\n'));
}

static const char *verb_of(const struct operation *operation) {
    static const char *const verbs[] = {
        [OPERATION_GET] = "get ",        [OPERATION_SET] = "set ",
        [OPERATION_ADD] = "add ",        [OPERATION_REPLACE] = "replace ",
        [OPERATION_APPEND] = "append ",  [OPERATION_PREPEND] = "prepend ",
        [OPERATION_DELETE] = "delete ",  [OPERATION_INCREMENT] = "incr ",
        [OPERATION_DECREMENT] = "decr ",
    };
    bool touch = operation->kind == OPERATION_GET && operation->options & WITH_TOUCH;
    return touch ? "touch " : verbs[operation->kind];
}

bool trace_request(const struct session_context *context, int fd, const struct request *request,
                   struct slice input, struct slice reply) {
    bool binary = request->dialect == DIALECT_BINARY;
    struct slice answer = binary ? SLICE("") : first_line(reply);
    bool is_error = binary ? request->command == COMMAND_ANSWER && request->status != 0
                           : slice_starts_with(answer, SLICE("ERROR")) ||
                                 slice_starts_with(answer, SLICE("CLIENT_ERROR")) ||
                                 slice_starts_with(answer, SLICE("SERVER_ERROR"));
    /* Of operations, only those that have failed are answered later. */
    is_error |= request->style & STYLE_DEFERRED;
    if (request->command == COMMAND_IGNORE || (context->settings.verbosity < 2 && !is_error))
        return false;
    /* A line that was not understood may be a stray value, or a password, so it is not shown. */
    if (request->command == COMMAND_OPERATION) {
        trace(context->log, '<', fd, verb_of(&request->operation), request->operation.key);
    } else if (binary) {
        char opcode[32];
        buffer_printf(&BUFFER_OVER(opcode), "opcode 0x%02x%s", request->opcode,
                      is_error ? " refused" : "");
        trace(context->log, '<', fd, opcode, SLICE(""));
    } else if (!is_error && request->command != COMMAND_ANSWER) {
        trace(context->log, '<', fd, "", first_line(input));
    }
    if (answer.length > 0)
        trace(context->log, '>', fd, "", answer);
    return true;
}

void trace_connection(const struct session_context *context, int fd, const char *event) {
    if (context->settings.verbosity >= 2)
        log_queue_line(context->log, "connection %d %s", fd, event);
}
