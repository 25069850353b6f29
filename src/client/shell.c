#include "shell.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "printer.h"
#include "script.h"
#include "top.h"

#define BAD_LINE "CLIENT_ERROR bad command line format"
#define BAD_VALUE "CLIENT_ERROR bad data chunk"

struct shell {
    struct channel *channel;
    struct script script;
    struct printer printer;
};

static struct shell shell_over(struct channel *channel) {
    return (struct shell){.channel = channel,
                          .script = script_over(STDIN_FILENO),
                          .printer = {.out = stdout, .for_terminal = isatty(STDOUT_FILENO)}};
}

static enum outcome dispatch(struct shell *shell, const struct query *query) {
    if (query->malformed ||
        (query->takes == QUERY_COUNTED && query->value.length != query->count)) {
        printer_refuse(&shell->printer, query->malformed ? BAD_LINE : BAD_VALUE);
        return OUTCOME_ERROR;
    }
    switch (query->verb->kind) {
    case VERB_QUIT:
        return OUTCOME_DONE;
    case VERB_HELP:
        verb_print_help();
        return OUTCOME_DONE;
    case VERB_TOP:
        return top_run(shell->channel);
    default:
        return channel_exchange(shell->channel, query, printer_audience(&shell->printer, query));
    }
}

/* Flushes each reply, since whoever writes the next command may be waiting for it. */
static enum outcome execute(struct shell *shell, const struct query *query) {
    enum outcome outcome = dispatch(shell, query);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return outcome;
    log_line("cannot write to standard output: %s", strerror(errno));
    return OUTCOME_FATAL;
}

static enum outcome execute_with_next_value(struct shell *shell, struct query *query) {
    /* A person is told at once. In a script the value is already there, and must be passed over. */
    bool doomed = query->malformed && shell->script.interactive;
    if (query->takes == QUERY_NO_VALUE || doomed || script_read_value(&shell->script, query))
        return execute(shell, query);
    printer_refuse(&shell->printer, BAD_VALUE);
    (void)fflush(stdout);
    return OUTCOME_FATAL;
}

static bool execute_all(struct shell *shell) {
    struct script *script = &shell->script;
    bool succeeded = true;
    for (;;) {
        struct slice line;
        enum script_result result = script_read_command(script, &line);
        if (result != SCRIPT_OK)
            return succeeded && result == SCRIPT_END;
        struct query query = query_parse(line);
        if (query.verb->kind == VERB_QUIT && !query.malformed)
            return succeeded;

        enum outcome outcome = execute_with_next_value(shell, &query);
        if (outcome != OUTCOME_DONE && !script->interactive) {
            log_line("%s line %zu: %.*s", outcome == OUTCOME_FATAL ? "stopped at" : "error at",
                     script->command_number, (int)min_u64(line.length, 60), line.data);
            succeeded = false;
        }
        if (outcome == OUTCOME_FATAL)
            return false;
    }
}

bool shell_run_input(struct channel *channel) {
    struct shell shell = shell_over(channel);
    if (shell.script.interactive)
        (void)fputs("Type help for the commands, and quit to leave.\n", stderr);
    bool succeeded = execute_all(&shell);
    script_free(&shell.script);
    return succeeded;
}

static bool join(struct buffer *line, const char *const *words, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (!buffer_reserve(line, strlen(words[i]) + sizeof " "))
            return log_failure("out of memory");
        buffer_printf(line, "%s ", words[i]);
    }
    line->length--;
    return true;
}

static bool input_is_redirected(void) {
    struct stat input;
    return fstat(STDIN_FILENO, &input) == 0 &&
           (S_ISFIFO(input.st_mode) || (S_ISREG(input.st_mode) && input.st_size > 0));
}

/* If a storage command is complete without its `last` word, then that word is the value. The
 * value is standard input if the word is `-`, or if there is none to spare. */
static enum outcome execute_joined(struct shell *shell, struct slice line, struct slice last) {
    struct query whole = query_parse(line);
    size_t last_at = line.length - last.length;
    struct query head = query_parse(slice_first(line, last_at > 0 ? last_at - 1 : 0));
    struct query *query = head.takes == QUERY_NO_VALUE ? &whole : &head;

    if (query == &head && !slice_is(last, "-")) {
        head.value = last;
        if (head.takes == QUERY_UNCOUNTED && !whole.malformed && input_is_redirected())
            log_line("the last argument is the value; to store standard input, add a -");
    } else if (query->takes != QUERY_NO_VALUE && !query->malformed &&
               !script_read_sole_value(&shell->script, query)) {
        return OUTCOME_FATAL;
    }
    return execute(shell, query);
}

bool shell_run_words(struct channel *channel, const char *const *words, size_t count) {
    struct shell shell = shell_over(channel);
    struct buffer line = {0};
    bool succeeded =
        join(&line, words, count) &&
        execute_joined(&shell, buffer_slice(&line), slice_of(words[count - 1])) == OUTCOME_DONE;
    buffer_free(&line);
    script_free(&shell.script);
    return succeeded;
}
