/* One thing that a client has asked for, in any of the three protocols. */
#pragma once

#include "base/operation.h"

enum dialect { DIALECT_TEXT, DIALECT_META, DIALECT_BINARY };

enum command {
    COMMAND_OPERATION, /* each key of a multiget is one */
    COMMAND_IGNORE,    /* input that needs no answer, such as a value being discarded */
    COMMAND_ANSWER,    /* the parser knows the answer already: an error, or a no-op's reply */

    COMMAND_VERSION,
    COMMAND_VERBOSITY,     /* to `number` */
    COMMAND_FLUSH,         /* at the operation's exptime */
    COMMAND_DELETE_PREFIX, /* `text` */
    COMMAND_MEMORY_LIMIT,  /* to `number` MiB */
    COMMAND_SHUTDOWN,
    COMMAND_WATCH, /* the topics in `number` */
    COMMAND_SASL_LIST,
    COMMAND_SASL_AUTH, /* the operation's key is the mechanism, and `text` its message */

    COMMAND_STATS,
    COMMAND_STATS_SETTINGS,
    COMMAND_STATS_ITEMS,
    COMMAND_STATS_SLABS,
    COMMAND_STATS_SIZES,
    COMMAND_STATS_SIZING,
    COMMAND_STATS_EXTSTORE,
    COMMAND_STATS_CONNS,
    COMMAND_STATS_HOTKEYS,
    COMMAND_STATS_RESET,
    COMMAND_DETAIL_ON,
    COMMAND_DETAIL_OFF,
    COMMAND_DETAIL_DUMP,

    /* Up to `number` items. */
    COMMAND_CACHEDUMP,
    COMMAND_METADUMP,
    COMMAND_MGDUMP,
};

enum watch_topic {
    WATCH_FETCHERS = 1 << 0,
    WATCH_MUTATIONS = 1 << 1,
    WATCH_DELETIONS = 1 << 2,
    WATCH_EVICTIONS = 1 << 3,
    WATCH_CONNECTIONS = 1 << 4,
};

/* How the reply is to look. */
enum style {
    STYLE_QUIET = 1 << 0, /* noreply, q or a quiet opcode: each protocol has its own idea of it */
    STYLE_VALUE = 1 << 1,
    STYLE_KEY = 1 << 2,
    STYLE_CAS = 1 << 3,
    STYLE_MORE = 1 << 4,       /* the request goes on: further keys of a multiget follow */
    STYLE_UNLESS_CAS = 1 << 5, /* no value if the item's cas is the operation's */
    STYLE_DEBUG = 1 << 6,
    STYLE_CLOSE = 1 << 7,   /* the connection ends after the reply */
    STYLE_BARE_LF = 1 << 8, /* the line ended in LF alone, so its value may too */
    /* The value is discarded. The request comes again after that, as the COMMAND_ANSWER that says
     * why, and has no reply until then. */
    STYLE_DEFERRED = 1 << 9,
    STYLE_QUIT = 1 << 10, /* with STYLE_CLOSE: the client asked for that, and has made no error */
};

enum {
    META_OPAQUE_MAX = 32,
    META_ECHOES_MAX = 8,
    /* Flags act in the order given, so a `t` may see a time that a later T or N replaces. */
    ECHO_TTL_BEFORE_BOTH = '0',
    ECHO_TTL_BEFORE_T = '1', /* but after N */
    ECHO_TTL_BEFORE_N = '2', /* but after T */
};

/* Its slices point into the input or into the key space that the parser was given. A field that the
 * command has no use for is left as it was. */
struct request {
    struct operation operation;
    size_t size; /* of the input that it stands for */
    uint8_t command;
    uint8_t dialect;
    uint16_t style;
    uint8_t opcode;                   /* binary */
    uint8_t status;                   /* binary, of a COMMAND_ANSWER */
    uint32_t opaque;                  /* binary */
    char echoes[META_ECHOES_MAX + 1]; /* meta: the flags to answer, in order */
    struct slice text;                /* the answer, a meta opaque token, or an argument */
    uint64_t number;
};

/* A request that no longer depends on the input. It must not be moved. */
struct kept_request {
    struct request request;
    char key[KEY_MAX];
    char opaque[META_OPAQUE_MAX];
};

/* For operations only. */
void request_keep(struct kept_request *kept, const struct request *request);
