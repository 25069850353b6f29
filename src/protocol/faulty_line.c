#include "faulty_line.h"

#include "value.h"

/* Digits, however many, perhaps after a sign. */
static bool is_integer(struct slice word) {
    size_t start = slice_starts_with(word, SLICE("-")) || slice_starts_with(word, SLICE("+"));
    for (size_t i = start; i < word.length; i++)
        if (word.data[i] < '0' || word.data[i] > '9')
            return false;
    return word.length > start;
}

/* A program that prints an empty key leaves two spaces. A person who forgets the key leaves one. */
static bool has_gap_for_key(struct slice arguments) {
    return slice_starts_with(arguments, SLICE("  "));
}

static enum parse_result refuse(struct line *line, struct slice length_word) {
    uint32_t length = 0;
    request_answer(line->request, BAD_FORMAT);
    if (parse_value_length(length_word, &length))
        return value_discard(line->parser, line->request, length);
    line->request->style &= (uint16_t)~STYLE_QUIET;
    /* 2 GiB or more. To discard that much would leave someone who mistyped it waiting for ever. */
    if (is_integer(length_word) && length_word.data[0] != '-')
        line->request->style |= STYLE_CLOSE;
    return PARSE_COMPLETE;
}

/* The words that follow the key in a classic storage command. */
enum { FIELD_FLAGS, FIELD_EXPTIME, FIELD_LENGTH, FIELD_CAS, FIELDS_MAX };

struct fields {
    struct slice words[FIELDS_MAX];
    bool all_integers;
};

/* The `count` fields, supposing that the key takes up `key_words` words. */
static struct fields fields_after(struct slice arguments, size_t key_words, size_t count) {
    struct fields fields = {.all_integers = true};
    for (size_t i = 0; i < key_words; i++)
        slice_take_word(&arguments);
    for (size_t i = 0; i < count; i++) {
        fields.words[i] = slice_take_word(&arguments);
        fields.all_integers &= is_integer(fields.words[i]);
    }
    return fields;
}

/* A key that is empty, or has spaces in it, moves the fields. They then end the line. */
static struct slice classic_length(struct slice arguments, size_t word_count, size_t field_count) {
    struct fields usual = fields_after(arguments, 1, field_count);
    if (usual.all_integers || word_count < field_count)
        return usual.words[FIELD_LENGTH];
    size_t key_words = word_count - field_count;
    struct fields last = fields_after(arguments, key_words, field_count);
    bool moved = key_words > 0 ? last.all_integers
                               : has_gap_for_key(arguments) && is_integer(last.words[FIELD_FLAGS]);
    return moved ? last.words[FIELD_LENGTH] : usual.words[FIELD_LENGTH];
}

enum parse_result faulty_line_refuse_classic(struct line *line, struct slice arguments,
                                             bool with_cas) {
    line->at = arguments.data;
    line_note_noreply(line);
    size_t word_count = slice_count_words(arguments) - ((line->request->style & STYLE_QUIET) != 0);
    return refuse(line, classic_length(arguments, word_count, with_cas ? FIELDS_MAX : FIELD_CAS));
}

/* No flag is a number, so the length is the first number after the key, or the last of a row of
 * them if the key has spaces in it. */
enum parse_result faulty_line_refuse_meta(struct line *line, struct slice arguments) {
    bool may_lack_key = has_gap_for_key(arguments);
    struct slice first = slice_take_word(&arguments);
    struct slice length = SLICE("");
    for (struct slice word; (word = slice_take_word(&arguments)).length > 0;) {
        if (is_integer(word))
            length = word;
        else if (length.length > 0)
            break;
    }
    return refuse(line, length.length == 0 && may_lack_key ? first : length);
}
