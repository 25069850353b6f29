#include "one_shot.h"

#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "hint.h"
#include "prompt/editor.h"
#include "script/script_reader.h"

static bool join(struct buffer *line, const struct arguments *arguments) {
    for (size_t i = 0; i < arguments->command_words; i++) {
        struct slice word = arguments_command_word(arguments, i);
        if (!buffer_reserve(line, word.length + 1))
            return log_failure("out of memory");
        buffer_append(line, word);
        buffer_append(line, SLICE(" "));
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
 * value is left for standard input if the word is `-`, or if there is none to spare. */
static struct command parse(struct slice line, struct slice last) {
    size_t last_at = line.length - last.length;
    struct command head = command_parse(slice_first(line, saturating_subtract(last_at, 1)));
    if (head.framing == VALUE_NONE)
        return last_at == 0 ? command_parse_with_value(line) : command_parse(line);
    if (!slice_is(last, "-")) {
        head.value = last;
        if (head.framing == VALUE_UNCOUNTED && !command_parse(line).malformed &&
            input_is_redirected())
            log_line("the last argument is the value; to store standard input, add a -");
    }
    return head;
}

/* The protocol has no quoting. Once the arguments are joined into a line, a key with a space would
 * be read as a shorter key, and an empty argument would give its place to the next one. */
static bool check_arguments(const struct command *command, const struct arguments *arguments) {
    size_t words_before = 0; /* not counting the name */
    size_t offset = 0;
    for (size_t i = 0; i < arguments->command_words && offset <= command->line.length; i++) {
        struct slice argument = arguments_command_word(arguments, i);
        bool is_key = i > 0 && command_table_is_key(command->spec, words_before);
        if (is_key && memchr(argument.data, ' ', argument.length))
            return log_failure("a key cannot have a space in it: '%s'", argument.data);
        if (argument.length == 0 && (is_key || !command_is_meta(command)))
            return log_failure("argument %zu of the command is empty", i);
        words_before += slice_count_words(argument) - (i == 0);
        offset += argument.length + 1;
    }
    return true;
}

static bool execute(struct executor *executor, const struct command *command) {
    enum outcome outcome = executor_run(executor, command);
    if (outcome == OUTCOME_ERROR)
        hint_after_error(command);
    return outcome == OUTCOME_DONE;
}

static bool execute_with_typed_value(struct executor *executor, struct command *command) {
    struct editor editor;
    editor_open(&editor);
    bool typed = editor_read_value(&editor) == EDITOR_LINE;
    command->value = buffer_slice(&editor.line);
    editor_restore_terminal(&editor);
    bool succeeded = typed ? execute(executor, command) : log_failure("cancelled");
    editor_close(&editor);
    return succeeded;
}

static bool execute_with_redirected_value(struct executor *executor, struct command *command) {
    struct script_reader script = {.input.fd = STDIN_FILENO};
    bool succeeded = script_read_sole_value(&script, command) ? execute(executor, command)
                                                              : log_failure("%s", script.failure);
    script_reader_free(&script);
    return succeeded;
}

static bool run(struct executor *executor, struct command command) {
    if (!command_needs_value(&command) || command.malformed)
        return execute(executor, &command);
    return isatty(STDIN_FILENO) ? execute_with_typed_value(executor, &command)
                                : execute_with_redirected_value(executor, &command);
}

bool one_shot_run(struct executor *executor, const struct arguments *arguments) {
    struct buffer line = {0};
    bool succeeded = join(&line, arguments);
    if (succeeded) {
        struct slice last = arguments_command_word(arguments, arguments->command_words - 1);
        struct command command = parse(buffer_slice(&line), last);
        succeeded = check_arguments(&command, arguments) && run(executor, command);
    }
    buffer_free(&line);
    return succeeded;
}
