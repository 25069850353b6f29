/* The text and meta protocols, which share their framing: a line, and perhaps a block of data. */
#include "base/buffer.h"
#include "item.h"
#include "wire.h"

#define NEWLINE SLICE("\r\n")

enum { REPLY_LINE_MAX = KIB };

/* Says what a line means. For a value it also gives the size of the block that follows. */
typedef enum reply_kind line_parser(struct slice line, struct reply *reply, uint64_t *size);

static enum reply_kind parse_lines(struct slice input, struct reply *reply,
                                   line_parser *parse_line) {
    struct slice rest = slice_first(input, REPLY_LINE_MAX);
    struct slice line = slice_take_until(&rest, '\n');
    reply->data = slice_without_cr(line);
    reply->length = line.length + 1;
    if (line.length == REPLY_LINE_MAX)
        return REPLY_UNEXPECTED;
    if (line.length == input.length)
        return REPLY_INCOMPLETE;
    if (line.length == reply->data.length)
        return REPLY_UNEXPECTED;

    if (slice_equals(reply->data, SLICE("SERVER_ERROR out of memory storing object")))
        return REPLY_REFUSED;

    uint64_t size = 0;
    enum reply_kind kind = parse_line(reply->data, reply, &size);
    if (kind != REPLY_VALUE)
        return kind;
    if (size > VALUE_MAX)
        return REPLY_UNEXPECTED;
    struct slice block = slice_after(input, reply->length);
    if (block.length < size + NEWLINE.length)
        return REPLY_INCOMPLETE;
    if (!slice_starts_with(slice_after(block, size), NEWLINE))
        return REPLY_UNEXPECTED;
    reply->data = slice_first(block, size);
    reply->length += size + NEWLINE.length;
    return REPLY_VALUE;
}

static char *text_put_get(char *to, struct slice key, struct key_position position) {
    to = position.first ? put_slice(to, SLICE("get ")) : put_slice(to, SLICE(" "));
    to = put_slice(to, key);
    return position.last ? put_slice(to, NEWLINE) : to;
}

static char *text_put_set_start(char *to, struct slice key, size_t size, uint64_t ttl) {
    to = put_slice(put_slice(to, SLICE("set ")), key);
    to = number_format(put_slice(to, SLICE(" 0 ")), ttl);
    to = number_format(put_slice(to, SLICE(" ")), size);
    return put_slice(to, NEWLINE);
}

static enum reply_kind text_parse_line(struct slice line, struct reply *reply, uint64_t *size) {
    if (slice_equals(line, SLICE("END")))
        return REPLY_END;
    if (slice_equals(line, SLICE("STORED")))
        return REPLY_STORED;
    if (!slice_starts_with(line, SLICE("VALUE ")))
        return REPLY_UNEXPECTED;
    line = slice_after(line, SLICE("VALUE ").length);
    reply->key = slice_take_until(&line, ' ');
    bool well_formed = reply->key.length > 0 &&
                       number_parse(slice_take_word(&line), &reply->flags) &&
                       number_parse(slice_take_word(&line), size) && line.length == 0;
    return well_formed ? REPLY_VALUE : REPLY_UNEXPECTED;
}

static enum reply_kind text_parse(struct slice input, struct reply *reply) {
    return parse_lines(input, reply, text_parse_line);
}

const struct wire WIRE_TEXT = {text_put_get, text_put_set_start, "\r\n", client_login_put_text,
                               text_parse};

static char *meta_put_get(char *to, struct slice key, struct key_position position) {
    to = put_slice(put_slice(to, SLICE("mg ")), key);
    if (position.first && position.last)
        return put_slice(to, SLICE(" v f\r\n"));
    to = put_slice(to, SLICE(" v f k q\r\n"));
    return position.last ? put_slice(to, SLICE("mn\r\n")) : to;
}

static char *meta_put_set_start(char *to, struct slice key, size_t size, uint64_t ttl) {
    to = put_slice(put_slice(to, SLICE("ms ")), key);
    to = number_format(put_slice(to, SLICE(" ")), size);
    to = number_format(put_slice(to, SLICE(" T")), ttl);
    return put_slice(to, NEWLINE);
}

static enum reply_kind meta_parse_line(struct slice line, struct reply *reply, uint64_t *size) {
    if (slice_equals(line, SLICE("EN")) || slice_equals(line, SLICE("MN")))
        return REPLY_END;
    if (slice_equals(line, SLICE("HD")) || slice_equals(line, SLICE("STORED")))
        return REPLY_STORED;
    if (!slice_equals(slice_take_word(&line), SLICE("VA")) ||
        !number_parse(slice_take_word(&line), size))
        return REPLY_UNEXPECTED;
    bool has_flags = false;
    for (struct slice word; (word = slice_take_word(&line)).length > 0;) {
        if (word.data[0] == 'k')
            reply->key = slice_after(word, 1);
        else if (word.data[0] == 'f')
            has_flags = number_parse(slice_after(word, 1), &reply->flags);
        else
            return REPLY_UNEXPECTED;
    }
    return has_flags ? REPLY_VALUE : REPLY_UNEXPECTED;
}

static enum reply_kind meta_parse(struct slice input, struct reply *reply) {
    return parse_lines(input, reply, meta_parse_line);
}

const struct wire WIRE_META = {meta_put_get, meta_put_set_start, "\r\n", client_login_put_text,
                               meta_parse};
