/* Text commands about the server as a whole. */
#include "parsers.h"

enum { ARGUMENTS_MAX = 6, THE_ONLY_CLASS = 1, CLASS_COUNT = 64 };

struct arguments {
    struct request *request;
    struct slice rest; /* the whole line after the name */
    struct slice words[ARGUMENTS_MAX];
    size_t count; /* without a final noreply, for commands that take one */
};

static enum parse_result ask(const struct arguments *arguments, enum command command) {
    arguments->request->command = (uint8_t)command;
    return PARSE_COMPLETE;
}

static enum parse_result answer(const struct arguments *arguments, const char *text) {
    return request_answer(arguments->request, text);
}

static enum parse_result parse_number_for(struct arguments *arguments, enum command command,
                                          const char *complaint) {
    if (!number_parse(arguments->words[0], &arguments->request->number))
        return answer(arguments, complaint);
    return ask(arguments, command);
}

static enum parse_result parse_verbosity(struct arguments *arguments) {
    return parse_number_for(arguments, COMMAND_VERBOSITY, BAD_FORMAT);
}

static enum parse_result parse_memory_limit(struct arguments *arguments) {
    return parse_number_for(arguments, COMMAND_MEMORY_LIMIT, "ERROR");
}

static enum parse_result parse_flush(struct arguments *arguments) {
    if (arguments->count > 0 &&
        !number_parse_signed(arguments->words[0], &arguments->request->operation.exptime))
        return answer(arguments, "CLIENT_ERROR invalid exptime argument");
    return ask(arguments, COMMAND_FLUSH);
}

/* Strict, since a stray word could otherwise widen what is deleted. */
static enum parse_result parse_delete_prefix(struct arguments *arguments) {
    if (arguments->count == 0)
        return answer(arguments, "ERROR");
    if (arguments->count == 2 && slice_is(arguments->words[1], "noreply")) {
        arguments->request->style |= STYLE_QUIET;
        arguments->count--;
    }
    if (arguments->count != 1 || arguments->words[0].length > KEY_MAX)
        return answer(arguments, BAD_FORMAT);
    arguments->request->text = arguments->words[0];
    return ask(arguments, COMMAND_DELETE_PREFIX);
}

static enum parse_result parse_version(struct arguments *arguments) {
    return ask(arguments, COMMAND_VERSION);
}

static enum parse_result parse_no_op(struct arguments *arguments) {
    return answer(arguments, "MN");
}

static enum parse_result parse_quit(struct arguments *arguments) {
    arguments->request->style |= STYLE_CLOSE | STYLE_QUIT;
    return ask(arguments, COMMAND_IGNORE);
}

static enum parse_result parse_shutdown(struct arguments *arguments) {
    if (arguments->count > 1 ||
        (arguments->count == 1 && !slice_is(arguments->words[0], "graceful")))
        return answer(arguments, "CLIENT_ERROR invalid shutdown mode");
    return ask(arguments, COMMAND_SHUTDOWN);
}

static enum parse_result parse_watch(struct arguments *arguments) {
    /* The last five are memcached's, for events that do not happen here. */
    static const struct {
        const char *name;
        enum watch_topic topic;
    } topics[] = {
        {"fetchers", WATCH_FETCHERS},
        {"mutations", WATCH_MUTATIONS},
        {"deletions", WATCH_DELETIONS},
        {"evictions", WATCH_EVICTIONS},
        {"connevents", WATCH_CONNECTIONS},
        {"sysevents", 0},
        {"rawcmds", 0},
        {"proxyreqs", 0},
        {"proxyevents", 0},
        {"proxyuser", 0},
    };
    arguments->request->number = arguments->count == 0 ? WATCH_FETCHERS : 0;
    for (struct slice word; (word = slice_take_word(&arguments->rest)).length > 0;) {
        size_t i = 0;
        while (i < COUNT_OF(topics) && !slice_is(word, topics[i].name))
            i++;
        if (i == COUNT_OF(topics))
            return answer(arguments, "ERROR");
        arguments->request->number |= topics[i].topic;
    }
    return ask(arguments, COMMAND_WATCH);
}

/* ---- stats ---- */

bool admin_parse_report(struct slice subject, struct request *request) {
    static const struct {
        const char *first;
        const char *second; /* NULL if anything may follow */
        enum command command;
    } reports[] = {
        {"", NULL, COMMAND_STATS},
        {"settings", NULL, COMMAND_STATS_SETTINGS},
        {"items", NULL, COMMAND_STATS_ITEMS},
        {"slabs", NULL, COMMAND_STATS_SLABS},
        {"sizes", NULL, COMMAND_STATS_SIZES},
        {"sizing", NULL, COMMAND_STATS_SIZING},
        {"conns", NULL, COMMAND_STATS_CONNS},
        {"hotkeys", NULL, COMMAND_STATS_HOTKEYS},
        {"extstore", NULL, COMMAND_STATS_EXTSTORE},
        {"reset", NULL, COMMAND_STATS_RESET},
        {"detail", "on", COMMAND_DETAIL_ON},
        {"detail", "off", COMMAND_DETAIL_OFF},
        {"detail", "dump", COMMAND_DETAIL_DUMP},
    };
    struct slice first = slice_take_word(&subject);
    struct slice second = slice_take_word(&subject);
    for (size_t i = 0; i < COUNT_OF(reports); i++) {
        if (slice_is(first, reports[i].first) &&
            (!reports[i].second || slice_is(second, reports[i].second))) {
            request->command = (uint8_t)reports[i].command;
            return true;
        }
    }
    return false;
}

/* cachedump <class> <limit> */
static enum parse_result parse_cachedump(struct arguments *arguments) {
    uint64_t class = 0;
    uint64_t limit = 0;
    if (arguments->count < 3)
        return answer(arguments, "CLIENT_ERROR bad command line");
    if (!number_parse(arguments->words[1], &class) || !number_parse(arguments->words[2], &limit))
        return answer(arguments, BAD_FORMAT);
    if (class >= CLASS_COUNT)
        return answer(arguments, "CLIENT_ERROR Illegal slab id");
    limit = limit == 0 ? UINT64_MAX : limit;
    arguments->request->number = class == THE_ONLY_CLASS ? limit : 0;
    return ask(arguments, COMMAND_CACHEDUMP);
}

static enum parse_result parse_stats(struct arguments *arguments) {
    if (admin_parse_report(arguments->rest, arguments->request))
        return PARSE_COMPLETE;
    if (slice_is(arguments->words[0], "cachedump"))
        return parse_cachedump(arguments);
    if (slice_is(arguments->words[0], "detail"))
        return answer(arguments, "CLIENT_ERROR usage: stats detail on|off|dump");
    return answer(arguments, "ERROR");
}

/* ---- Slabs, the LRU and extstore, of which only the dumps do anything ---- */

/* all, hash, or a list of classes. Sets how many items that covers. */
static bool parse_classes(struct slice list, uint64_t *items) {
    bool all = slice_is(list, "all") || slice_is(list, "hash");
    *items = all ? UINT64_MAX : 0;
    while (!all && list.length > 0) {
        uint64_t class = 0;
        if (!number_parse(slice_take_until(&list, ','), &class) || class < 1 ||
            class >= CLASS_COUNT)
            return false;
        *items = class == THE_ONLY_CLASS ? UINT64_MAX : *items;
    }
    return true;
}

static enum parse_result parse_crawler(struct arguments *arguments) {
    struct slice action = arguments->words[0];
    struct request *request = arguments->request;
    if (arguments->count == 1 && (slice_is(action, "enable") || slice_is(action, "disable")))
        return answer(arguments, "OK");
    if (arguments->count != 2)
        return answer(arguments, "ERROR");
    if (slice_is(action, "sleep") || slice_is(action, "tocrawl")) {
        if (!number_parse(arguments->words[1], &request->number))
            return answer(arguments, BAD_FORMAT);
        bool too_long = slice_is(action, "sleep") && request->number > 1000000;
        return answer(arguments, too_long ? "CLIENT_ERROR sleep must be one second or less" : "OK");
    }
    bool metadump = slice_is(action, "metadump");
    bool crawl = slice_is(action, "crawl");
    if (!metadump && !crawl && !slice_is(action, "mgdump"))
        return answer(arguments, "ERROR");
    if (!parse_classes(arguments->words[1], &request->number))
        return answer(arguments, "BADCLASS invalid class id");
    if (crawl || request->style & STYLE_QUIET)
        return answer(arguments, "OK");
    return ask(arguments, metadump ? COMMAND_METADUMP : COMMAND_MGDUMP);
}

/* Digits, with or without a point among them. */
static bool is_decimal(struct slice word) {
    size_t digits = 0;
    for (size_t i = 0; i < word.length; i++)
        digits += word.data[i] >= '0' && word.data[i] <= '9';
    return digits > 0 && digits + (memchr(word.data, '.', word.length) != NULL) == word.length;
}

/* automove <0, 1 or 2>, or automove <setting> <number> */
static const char *answer_to_automove(struct slice setting, struct slice value) {
    uint64_t number = 0;
    if (slice_is(setting, "ratio") || slice_is(setting, "freeratio"))
        return is_decimal(value) ? "OK" : "ERROR";
    bool window = slice_is(setting, "window");
    if (!number_parse(window ? value : setting, &number))
        return BAD_FORMAT;
    if (window && (number < 3 || number > 1800))
        return "CLIENT_ERROR automove window too low or too high";
    return window || number <= 2 ? "OK" : "ERROR";
}

static enum parse_result parse_slabs(struct arguments *arguments) {
    struct slice action = arguments->words[0];
    if (slice_is(action, "automove") && arguments->count >= 2)
        return answer(arguments, answer_to_automove(arguments->words[1], arguments->words[2]));
    if (!slice_is(action, "reassign") || arguments->count != 3)
        return answer(arguments, "ERROR");
    int64_t from = 0;
    int64_t to = 0;
    if (!number_parse_signed(arguments->words[1], &from) ||
        !number_parse_signed(arguments->words[2], &to))
        return answer(arguments, BAD_FORMAT);
    if (from == to)
        return answer(arguments, "SAME src and dst class are identical");
    bool known = from >= -1 && from < CLASS_COUNT && to >= 0 && to < CLASS_COUNT;
    return answer(arguments, known ? "OK" : "BADCLASS invalid src or dst class id");
}

/* tune <hot percent> <warm percent> <hot factor> <warm factor> */
static const char *answer_to_tune(const struct slice *values) {
    uint64_t hot = 0;
    uint64_t warm = 0;
    if (!number_parse(values[0], &hot) || !number_parse(values[1], &warm) ||
        !is_decimal(values[2]) || !is_decimal(values[3]))
        return "ERROR";
    return hot > 80 || warm > 80 - hot ? "ERROR hot and warm pcts must not exceed 80" : "OK";
}

static enum parse_result parse_lru(struct arguments *arguments) {
    struct slice action = arguments->words[0];
    struct slice value = arguments->words[1];
    if (slice_is(action, "tune"))
        return answer(arguments, answer_to_tune(arguments->words + 1));
    bool known = slice_is(action, "mode")
                     ? slice_is(value, "flat") || slice_is(value, "segmented")
                     : slice_is(action, "temp_ttl") && number_parse_signed(value, &(int64_t){0});
    return answer(arguments, known ? "OK" : "ERROR");
}

/* extstore <setting> <number>, or extstore free_memchunks <class> <number> */
static enum parse_result parse_extstore(struct arguments *arguments) {
    struct slice setting = arguments->words[0];
    uint64_t number = 0;
    bool has_number = number_parse(arguments->words[1], &number) && number <= UINT32_MAX;
    bool known = slice_is(setting, "max_frag") && is_decimal(arguments->words[1]);
    if (slice_is(setting, "free_memchunks"))
        known = has_number && number < CLASS_COUNT && number_parse(arguments->words[2], &number);
    struct slice names = SLICE("item_size item_age low_ttl recache_rate compact_under drop_under "
                               "max_sleep drop_unread");
    known |= has_number && slice_has_word(names, setting);
    return answer(arguments, known ? "OK" : "ERROR");
}

/* ---- Dispatch ---- */

static enum parse_result parse_unknown(struct arguments *arguments) {
    return answer(arguments, "ERROR");
}

struct admin_command {
    const char *name;
    enum parse_result (*parse)(struct arguments *arguments);
    bool takes_noreply;
};

static const struct admin_command *find_command(struct slice name) {
    static const struct admin_command commands[] = {
        {"mn", parse_no_op, false},
        {"version", parse_version, false},
        {"stats", parse_stats, false},
        {"quit", parse_quit, false},
        {"END", parse_quit, false},
        {"flush_all", parse_flush, true},
        {"PURGE", parse_flush, true},
        {"delete_prefix", parse_delete_prefix, false},
        {"verbosity", parse_verbosity, true},
        {"cache_memlimit", parse_memory_limit, true},
        {"shutdown", parse_shutdown, true},
        {"watch", parse_watch, false},
        {"lru_crawler", parse_crawler, true},
        {"slabs", parse_slabs, true},
        {"lru", parse_lru, true},
        {"extstore", parse_extstore, true},
        {NULL, parse_unknown, true},
    };
    const struct admin_command *command = commands;
    while (command->name && !slice_is(name, command->name))
        command++;
    return command;
}

enum parse_result admin_parse(struct line *line, struct slice name) {
    const struct admin_command *command = find_command(name);
    struct arguments arguments = {.request = line->request,
                                  .rest = slice_between(line->at, line->end)};
    bool ends_like_http = slice_starts_with(line_last_word(line), SLICE("HTTP/"));
    if (command->takes_noreply)
        line_note_noreply(line);
    line_words(line, arguments.words, ARGUMENTS_MAX);
    while (arguments.count < ARGUMENTS_MAX && arguments.words[arguments.count].length > 0)
        arguments.count++;
    /* A web page can make a browser post to the cache. Hanging up keeps the body from being run.
     * PURGE is an HTTP method as well as a command. */
    if (ends_like_http && (!command->name || arguments.count >= 2)) {
        line->request->style |= STYLE_CLOSE;
        return ask(&arguments, COMMAND_IGNORE);
    }
    arguments.count -= (line->request->style & STYLE_QUIET) != 0;
    return command->parse(&arguments);
}
