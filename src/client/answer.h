/* The pieces of a reply. A line's first word tells what follows it, whatever the command was. */
#pragma once

#include "base/slice.h"

enum answer_kind {
    ANSWER_LINE,
    ANSWER_ERROR,
    ANSWER_HEADER, /* a line that announces data */
    ANSWER_DATA,
};

struct answer {
    enum answer_kind kind;
    struct slice bytes; /* as the server sent them */
    struct slice text;  /* the same without the line ending */
    bool continues;     /* the reply goes on after this line and its data */
    size_t data_length; /* of a header */
};

/* `line` includes its ending. */
struct answer answer_of_line(struct slice line);
