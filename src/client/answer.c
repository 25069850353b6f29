#include "answer.h"

#include "base/number.h"
#include "scanner.h"

/* A line that is not listed here is the last of its reply. */
static const struct form {
    const char *start;
    enum answer_kind kind;
    bool continues;
    unsigned length_word; /* which word of a header gives the length, counting from 1 */
} FORMS[] = {
    {"VALUE ", ANSWER_HEADER, true, 4},
    {"VA ", ANSWER_HEADER, false, 2},
    {"STAT ", ANSWER_LINE, true, 0},
    {"ITEM ", ANSWER_LINE, true, 0},   /* stats cachedump */
    {"PREFIX ", ANSWER_LINE, true, 0}, /* stats detail dump */
    {"key=", ANSWER_LINE, true, 0},    /* lru_crawler metadump */
    {"mg ", ANSWER_LINE, true, 0},     /* lru_crawler mgdump */
    {"ERROR", ANSWER_ERROR, false, 0},
    {"CLIENT_ERROR", ANSWER_ERROR, false, 0},
    {"SERVER_ERROR", ANSWER_ERROR, false, 0},
};

static bool read_length(struct answer *header, unsigned length_word) {
    struct slice rest = header->text;
    for (unsigned word = 1; word < length_word; word++)
        slice_take_word(&rest);
    uint64_t length = 0;
    if (!number_parse(slice_take_word(&rest), &length) || length > INT32_MAX)
        return false;
    header->data_length = length;
    return true;
}

struct answer answer_of_line(struct slice line) {
    struct answer answer = {.kind = ANSWER_LINE, .bytes = line, .text = scanner_chomp(line)};
    for (const struct form *form = FORMS; form < FORMS + COUNT_OF(FORMS); form++) {
        if (!slice_starts_with(line, slice_of(form->start)))
            continue;
        bool legible = form->kind != ANSWER_HEADER || read_length(&answer, form->length_word);
        answer.kind = legible ? form->kind : ANSWER_ERROR;
        answer.continues = legible && form->continues;
        break;
    }
    return answer;
}
