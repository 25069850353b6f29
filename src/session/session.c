/* What the loop calls. */
#include "state.h"
#include "stats/metrics.h"
#include "trace.h"

static enum wire wire_of(enum service service, const struct settings *settings) {
    switch (service) {
    case SERVICE_TEXT_CACHE:
        return WIRE_TEXT;
    case SERVICE_BINARY_CACHE:
        return WIRE_BINARY;
    case SERVICE_NEGOTIATING_CACHE:
        return WIRE_UNKNOWN;
    default:
        return (enum wire)settings->wire;
    }
}

static void open_session(void *shared, void *memory, int fd, int service) {
    struct session_context *context = shared;
    struct session *session = memory;
    session->context = context;
    session->fd = fd;
    session->service = (enum service)service;
    session->parser.wire = (uint8_t)wire_of(session->service, &context->settings);
    session->parser.value_max = (uint32_t)context->settings.value_max;
    trace_connection(context, fd, "opened");
    if (service != SERVICE_METRICS)
        watch_connection_opened(&context->stats.watch, fd);
}

static void close_session(void *memory, enum close_reason reason) {
    struct session *session = memory;
    upload_end(session);
    watching_end(session);
    store_reader_close(session->context->store, &session->attachment.reader);
    trace_connection(session->context, session->fd, "closed");
    if (session->service != SERVICE_METRICS)
        watch_connection_closed(&session->context->stats.watch, session->fd,
                                session->has_failed ? CLOSED_ON_ERROR : reason);
}

static struct round begin_round(struct session *session, struct exchange *exchange) {
    struct session_context *context = session->context;
    store_set_time(context->store, session_moment(context, exchange->now));
    return (struct round){session,
                          context,
                          exchange,
                          ROUND_EFFORT,
                          context->settings.requests_per_turn,
                          store_codec_time(context->store)};
}

static enum wait serve_metrics(const struct round *round) {
    struct exchange *exchange = round->exchange;
    struct stats_sources sources = round_stats_sources(round);
    sizing_publish(&round->context->stats.sizing, round->context->store);
    if (!metrics_respond(&sources, exchange->input, exchange->output))
        return WAIT_INPUT;
    exchange->consumed = exchange->input.length;
    return WAIT_CLOSED;
}

static enum wait serve_in_phase(struct round *round) {
    if (round->exchange->phase == PHASE_STREAMING)
        return watching_serve(round);
    if (round->exchange->phase != PHASE_UNTRUSTED)
        return pipeline_serve(round);
    return round->session->service == SERVICE_METRICS ? serve_metrics(round) : login_serve(round);
}

static enum wait serve(void *memory, struct exchange *exchange) {
    struct round round = begin_round(memory, exchange);
    enum wait wait = round.context->stopping ? WAIT_CLOSED : serve_in_phase(&round);
    round.session->has_failed =
        wait == WAIT_CLOSED && !round.session->has_quit && !round.context->stopping;
    exchange->upload = upload_progress(round.session);
    return wait;
}

static void abandon_upload(void *memory, struct exchange *exchange) {
    struct round round = begin_round(memory, exchange);
    upload_fail(&round);
}

struct session_handlers session_handlers(struct session_context *context) {
    return (struct session_handlers){
        .session_size = sizeof(struct session),
        .context = context,
        .open = open_session,
        .preview = pipeline_preview,
        .serve = serve,
        .peek_attachment = attachment_peek,
        .advance_attachment = attachment_advance,
        .abandon_upload = abandon_upload,
        .close = close_session,
    };
}

void session_set_log(struct session_context *context, struct log_queue *log) {
    context->log = log;
    context->failed_logins.queue = log;
    loop_set_log(context->loop, log);
}
