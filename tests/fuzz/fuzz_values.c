/* No byte of a value is ever run as a command, whatever is wrong with the line before it.
 *
 * The input's first three bytes pick the server's options, the command with its kind of fault, and
 * the size of the writes. Then come the key, the flags, the exptime and the words after the length,
 * a line each. The rest is the value, repeated as often as the fourth byte says. Its length is
 * always stated truly. */
#include <stdlib.h>
#include <unistd.h>

#include "support/fuzzing.h"
#include "support/test.h"

enum fault { FAULT_IN_WORDS, FAULT_EMPTY_KEY, FAULT_SPACED_KEY, FAULT_COUNT };

static void append_word(struct buffer *line, struct slice *input) {
    struct slice words = slice_take_until(input, '\n');
    struct slice word = slice_take_word(&words);
    grow_by(line, word.length > 0 ? word : SLICE("0"), 1);
    grow_by(line, SLICE(" "), 1);
}

static size_t count_numbers(struct slice words) {
    size_t count = 0;
    for (struct slice word; (word = slice_take_word(&words)).length > 0;)
        count += slice_end(word)[-1] >= '0' && slice_end(word)[-1] <= '9';
    return count;
}

/* A line with a key out of place shows its length only if the rest of it is right. So does one
 * with a bad word only if no numbers to spare follow, which could be the fields after such a key.
 */
static struct buffer make_request(const char *command, enum fault fault, struct slice input,
                                  size_t repeats) {
    bool meta = strcmp(command, "ms") == 0;
    bool cas = strcmp(command, "cas") == 0;
    struct buffer request = {0};
    grow_printf(&request, "%s ", command);
    struct slice last_words = cas ? SLICE("7") : SLICE("");
    if (fault == FAULT_IN_WORDS) {
        for (int word = meta ? 2 : 0; word < 3; word++)
            append_word(&request, &input);
        struct slice given = slice_take_until(&input, '\n');
        if (meta || count_numbers(given) <= cas)
            last_words = given;
    } else {
        if (fault == FAULT_SPACED_KEY) {
            append_word(&request, &input);
            grow_printf(&request, "key");
        }
        grow_printf(&request, meta ? " " : " 0 60 ");
    }
    grow_printf(&request, "%zu ", repeats * (input.length + strlen("\nversion\n")));
    grow_by(&request, last_words, 1);
    grow_by(&request, SLICE("\r\n"), 1);
    while (repeats-- > 0) {
        grow_by(&request, input, 1);
        grow_by(&request, SLICE("\nversion\n"), 1);
    }
    grow_by(&request, SLICE("\r\nmn\r\n"), 1);
    return request;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const char *const options[] = {"-R1024", "-I1k", "-M", "-R1"};
    static const char *const commands[] = {"set",     "add", "replace", "append",
                                           "prepend", "cas", "ms"};
    if (size < 4)
        return 0;
    struct rig *rig = fuzz_server_take("ascii", options[data[0] % COUNT_OF(options)]);
    struct buffer request = make_request(commands[data[1] % COUNT_OF(commands)],
                                         data[1] / COUNT_OF(commands) % FAULT_COUNT,
                                         (struct slice){(const char *)data + 4, size - 4}, data[3]);
    int client = rig_connect(rig);
    static struct buffer reply;
    reply.length = 0;
    size_t write_size = fuzz_write_size(data[2], request.length);
    for (struct slice rest = buffer_slice(&request); rest.length > 0;) {
        struct slice part = slice_first(rest, write_size);
        rig_converse(rig, client, part, &reply);
        rest = slice_after(rest, part.length);
    }
    struct slice replies = buffer_slice(&reply);
    if (!slice_is(replies, "MN\r\n"))
        slice_take_until(&replies, '\n');
    if (!slice_is(replies, "MN\r\n"))
        abort();
    close(client);
    buffer_free(&request);
    fuzz_server_return(rig);
    return 0;
}
