/* Commands about the server as a whole, and which settings forbid them. */
#include "state.h"
#include "stats/reports.h"

enum { MEMORY_LIMIT_MIN_MIB = 8 };

/* NOTICE_OK if the command is allowed. */
static enum notice refusal_of(const struct settings *settings, enum command command) {
    switch (command) {
    case COMMAND_FLUSH:
        return settings->flush_disabled ? NOTICE_FLUSH_DISABLED : NOTICE_OK;
    case COMMAND_DELETE_PREFIX:
        return settings->flush_disabled ? NOTICE_PREFIX_DELETION_DISABLED : NOTICE_OK;
    case COMMAND_SHUTDOWN:
        return settings->shutdown_enabled ? NOTICE_OK : NOTICE_SHUTDOWN_DISABLED;
    case COMMAND_WATCH:
        return settings->watch_disabled || settings->dumps_disabled ? NOTICE_WATCH_DISABLED
                                                                    : NOTICE_OK;
    case COMMAND_CACHEDUMP:
        return settings->dumps_disabled ? NOTICE_CACHEDUMP_DISABLED : NOTICE_OK;
    case COMMAND_METADUMP:
        return settings->dumps_disabled ? NOTICE_METADUMP_DISABLED : NOTICE_OK;
    case COMMAND_MGDUMP:
        return settings->dumps_disabled ? NOTICE_MGDUMP_DISABLED : NOTICE_OK;
    case COMMAND_STATS_HOTKEYS:
        return settings->dumps_disabled ? NOTICE_KEY_STATS_DISABLED : NOTICE_OK;
    case COMMAND_DETAIL_ON:
    case COMMAND_DETAIL_OFF:
    case COMMAND_DETAIL_DUMP:
        return settings->dumps_disabled ? NOTICE_DETAIL_DISABLED : NOTICE_OK;
    default:
        return NOTICE_OK;
    }
}

static enum notice set_memory_limit(struct session_context *context, uint64_t mib) {
    if (mib > MEMORY_LIMIT_MAX / MIB)
        return NOTICE_LIMIT_TOO_LARGE;
    if (mib < MEMORY_LIMIT_MIN_MIB || mib * MIB < 2 * context->settings.value_max)
        return NOTICE_LIMIT_TOO_SMALL;
    if (mib * MIB == context->settings.memory_limit)
        return NOTICE_OK;
    context->settings.memory_limit = mib * MIB;
    store_set_limit(context->store, mib * MIB);
    sizing_reset(&context->stats.sizing, context->store);
    return NOTICE_OK;
}

static void reset_statistics(struct session_context *context) {
    store_reset_counters(context->store);
    stats_reset(&context->stats, context->store);
    loop_reset_counters(context->loop);
}

/* The commands that are done at once and answered with a notice. */
static enum notice act(struct session_context *context, const struct request *request) {
    switch (request->command) {
    case COMMAND_VERBOSITY:
        context->settings.verbosity = min_u64(request->number, 2);
        return NOTICE_OK;
    case COMMAND_FLUSH:
        store_flush(context->store, request->operation.exptime);
        return NOTICE_OK;
    case COMMAND_MEMORY_LIMIT:
        return set_memory_limit(context, request->number);
    case COMMAND_STATS_RESET:
        reset_statistics(context);
        return NOTICE_RESET;
    case COMMAND_DETAIL_ON:
    case COMMAND_DETAIL_OFF:
        context->settings.detail = request->command == COMMAND_DETAIL_ON;
        return NOTICE_OK;
    default:
        return NOTICE_VERSION;
    }
}

static bool report_step(struct round *round, const struct request *request) {
    struct stats_sources sources = round_stats_sources(round);
    return report_write(&(struct report){&sources, request, round->exchange->output,
                                         round->exchange->output_limit,
                                         &round->session->job.cursor});
}

static enum step step_of_job(struct round *round, bool finished) {
    round->effort_left -= REPORT_EFFORT;
    if (finished)
        round->session->job = (struct job){0};
    return finished ? STEP_DONE : STEP_NEEDS_TURN;
}

enum step admin_run(struct round *round, const struct request *request) {
    struct session_context *context = round->context;
    round->effort_left -= ADMIN_EFFORT;
    context->stats.counters.cmd_flush += request->command == COMMAND_FLUSH;
    enum notice refusal = refusal_of(&context->settings, request->command);
    if (refusal != NOTICE_OK) {
        reply_notice(round->exchange->output, request, refusal);
        return STEP_DONE;
    }
    switch (request->command) {
    case COMMAND_SHUTDOWN:
        context->stopping = true;
        return STEP_DONE_AND_CLOSE;
    case COMMAND_WATCH:
        reply_notice(round->exchange->output, request, watching_begin(round, request));
        return STEP_DONE;
    case COMMAND_SASL_LIST:
    case COMMAND_SASL_AUTH:
        return login_sasl(round, request);
    case COMMAND_DELETE_PREFIX:
    case COMMAND_CACHEDUMP:
    case COMMAND_METADUMP:
    case COMMAND_MGDUMP:
        return step_of_job(round, scans_step(round, request));
    case COMMAND_STATS:
    case COMMAND_STATS_SETTINGS:
    case COMMAND_STATS_ITEMS:
    case COMMAND_STATS_SLABS:
    case COMMAND_STATS_SIZES:
    case COMMAND_STATS_SIZING:
    case COMMAND_STATS_EXTSTORE:
    case COMMAND_STATS_CONNS:
    case COMMAND_STATS_HOTKEYS:
    case COMMAND_DETAIL_DUMP:
        return step_of_job(round, report_step(round, request));
    default:
        reply_notice(round->exchange->output, request, act(context, request));
        return STEP_DONE;
    }
}
