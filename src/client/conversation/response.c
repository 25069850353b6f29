#include "response.h"

#include "base/number.h"
#include "reader.h"

/* A line that is not listed here is the last of its response. The first match counts. */
static const struct form {
    const char *start;
    enum response_kind kind;
    bool continues;
    unsigned length_word; /* which word of a header gives the length, counting from 1 */
} FORMS[] = {
    {"VALUE ", RESPONSE_HEADER, true, 4},
    {"VA ", RESPONSE_HEADER, false, 2},
    {"STORED", RESPONSE_LINE, false, 0},
    {"END", RESPONSE_LINE, false, 0},
    {"STAT ", RESPONSE_LINE, true, 0},
    {"ITEM ", RESPONSE_LINE, true, 0},   /* stats cachedump */
    {"PREFIX ", RESPONSE_LINE, true, 0}, /* stats detail dump */
    {"key=", RESPONSE_LINE, true, 0},    /* lru_crawler metadump */
    {"mg ", RESPONSE_LINE, true, 0},     /* lru_crawler mgdump */
    {"NOT_STORED", RESPONSE_NEGATIVE, false, 0},
    {"NOT_FOUND", RESPONSE_NEGATIVE, false, 0},
    {"EX", RESPONSE_NEGATIVE, false, 0}, /* and EXISTS */
    {"EN", RESPONSE_NEGATIVE, false, 0},
    {"NS", RESPONSE_NEGATIVE, false, 0},
    {"NF", RESPONSE_NEGATIVE, false, 0},
    {"ERROR", RESPONSE_ERROR, false, 0},
    {"CLIENT_ERROR", RESPONSE_ERROR, false, 0},
    {"SERVER_ERROR", RESPONSE_ERROR, false, 0},
};

static bool parse_length(struct response_part *header, unsigned length_word) {
    struct slice rest = header->text;
    for (unsigned word = 1; word < length_word; word++)
        slice_take_word(&rest);
    uint64_t length = 0;
    if (!number_parse(slice_take_word(&rest), &length) || length > INT32_MAX)
        return false;
    header->data_length = length;
    return true;
}

struct response_part response_parse_line(struct slice line) {
    struct response_part part = {.kind = RESPONSE_LINE, .bytes = line, .text = reader_chomp(line)};
    for (const struct form *form = FORMS; form < FORMS + COUNT_OF(FORMS); form++) {
        if (!slice_starts_with(line, slice_of(form->start)))
            continue;
        bool valid = form->kind != RESPONSE_HEADER || parse_length(&part, form->length_word);
        part.kind = valid ? form->kind : RESPONSE_ERROR;
        part.continues = valid && form->continues;
        break;
    }
    return part;
}
