#include "dashboard.h"

#include <stdarg.h>

#include "../safe_text.h"
#include "base/clock.h"

enum { BAR_WIDTH = 20, ROW_MAX = 2 * KIB };

struct frame {
    struct dashboard dashboard;
    size_t rows_drawn;
    const struct sample *now;
    double seconds;                 /* since the sample before, or 0 if there is none */
    uint64_t changes[FIGURE_COUNT]; /* in those seconds */
};

/* A few words, returned by value so that several can go into one row. */
struct cell {
    char text[32];
};

PRINTF_LIKE(1) static struct cell cell(const char *format, ...) {
    struct cell result;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(result.text, sizeof result.text, format, arguments);
    va_end(arguments);
    return result;
}

PRINTF_LIKE(2) static void row(struct frame *frame, const char *format, ...) {
    const struct dashboard *dashboard = &frame->dashboard;
    if (frame->rows_drawn == dashboard->rows)
        return;
    char text[ROW_MAX];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    struct slice visible = safe_text_fit(slice_of(text), dashboard->columns);
    (void)fprintf(dashboard->out, "%s%.*s", frame->rows_drawn++ ? dashboard->row_break : "",
                  (int)visible.length, visible.data);
}

static struct cell rate(const struct frame *frame, uint64_t change) {
    return frame->seconds > 0 ? cell("%.0f/s", (double)change / frame->seconds) : cell("-");
}

static struct cell share(uint64_t part, uint64_t whole) {
    return whole > 0 ? cell("%.1f%%", 100 * (double)part / (double)whole) : cell("-");
}

static struct cell hit_ratio(const uint64_t *figures) {
    return share(figures[FIGURE_HITS], figures[FIGURE_HITS] + figures[FIGURE_MISSES]);
}

static struct cell size(uint64_t bytes) {
    static const char *const units[] = {"KiB", "MiB", "GiB", "TiB"};
    double amount = (double)bytes / KIB;
    size_t unit = 0;
    for (; amount >= KIB && unit + 1 < COUNT_OF(units); unit++)
        amount /= KIB;
    return cell("%.1f %s", amount, units[unit]);
}

static struct cell duration(uint64_t seconds) {
    enum { MINUTE = 60, HOUR = 60 * MINUTE, DAY = 24 * HOUR };
    return cell("%jud %02u:%02u:%02u", (uintmax_t)(seconds / DAY), (unsigned)(seconds % DAY / HOUR),
                (unsigned)(seconds % HOUR / MINUTE), (unsigned)(seconds % MINUTE));
}

static struct cell bar(uint64_t part, uint64_t whole) {
    double filled = whole > 0 ? BAR_WIDTH * (double)part / (double)whole : 0;
    struct cell result = {{0}};
    for (int i = 0; i < BAR_WIDTH; i++)
        result.text[i] = i + 0.5 <= filled ? '#' : '.';
    return result;
}

static void draw_heading(struct frame *frame) {
    const char *address = frame->dashboard.address;
    if (address) {
        char room[ROW_MAX / 2];
        struct buffer escaped = BUFFER_OVER(room);
        safe_text_escape(&escaped, slice_of(address));
        row(frame, "Server %.*s", (int)escaped.length, escaped.data);
    }
    row(frame, "Version %s, up %s%s", frame->now->version,
        duration(frame->now->figures[FIGURE_UPTIME]).text, address ? "   (press q to quit)" : "");
}

static void draw_compression(struct frame *frame) {
    const uint64_t *now = frame->now->figures;
    uint64_t original = now[FIGURE_COMPRESSED_ORIGINAL_BYTES];
    uint64_t stored = now[FIGURE_COMPRESSED_BYTES];
    struct cell ratio =
        stored > 0 ? cell(" (%.2fx)", (double)original / (double)stored) : cell("%s", "");
    row(frame, "Compressed  %11ju   %s of items, %s stored as %s%s",
        (uintmax_t)now[FIGURE_COMPRESSED_ITEMS],
        share(now[FIGURE_COMPRESSED_ITEMS], max_u64(now[FIGURE_ITEMS], 1)).text,
        size(original).text, size(stored).text, ratio.text);
}

static void draw_figures(struct frame *frame) {
    const uint64_t *now = frame->now->figures;
    const uint64_t *changes = frame->changes;
    uint64_t gets = changes[FIGURE_GETS];
    uint64_t sets = changes[FIGURE_SETS];
    uint64_t others = changes[FIGURE_OTHER_REQUESTS];
    uint64_t bytes = now[FIGURE_BYTES];
    uint64_t limit = now[FIGURE_BYTES_LIMIT];

    row(frame, "Requests    %11s   get %s, set %s, other %s",
        rate(frame, gets + sets + others).text, rate(frame, gets).text, rate(frame, sets).text,
        rate(frame, others).text);
    row(frame, "Hit ratio   %11s   overall %s", hit_ratio(changes).text, hit_ratio(now).text);
    row(frame, "Memory      %11s   [%s] %s of %s", size(bytes).text, bar(bytes, limit).text,
        share(bytes, limit).text, size(limit).text);
    row(frame, "Items       %11ju", (uintmax_t)now[FIGURE_ITEMS]);
    if (frame->now->has_compression)
        draw_compression(frame);
    row(frame, "Evictions   %11s   overall %ju", rate(frame, changes[FIGURE_EVICTIONS]).text,
        (uintmax_t)now[FIGURE_EVICTIONS]);
    row(frame, "Connections %11ju   limit %ju, new %s", (uintmax_t)now[FIGURE_CONNECTIONS],
        (uintmax_t)now[FIGURE_CONNECTIONS_LIMIT],
        rate(frame, changes[FIGURE_CONNECTIONS_ACCEPTED]).text);
}

static void draw_hot_keys(struct frame *frame) {
    const struct sample *now = frame->now;
    if (!now->has_hot_keys)
        row(frame, "Hot keys are unavailable on this server.");
    else
        row(frame, "Hot keys%s", now->hot_key_count == 0 ? ": none at the moment" : "");
    for (size_t i = 0; i < now->hot_key_count; i++)
        row(frame, "%21s/s   %s", now->hot_keys[i].rate, now->hot_keys[i].key);
}

void dashboard_draw(struct dashboard dashboard, const struct sample *before,
                    const struct sample *now) {
    struct frame frame = {.dashboard = dashboard, .now = now};
    if (before) {
        frame.seconds = (double)(now->time - before->time) / (double)SECOND;
        /* A counter that fell was reset, and has counted up from 0 since. */
        for (size_t i = 0; i < FIGURE_COUNT; i++)
            frame.changes[i] =
                now->figures[i] - (now->figures[i] >= before->figures[i] ? before->figures[i] : 0);
    }
    draw_heading(&frame);
    row(&frame, "%s", "");
    draw_figures(&frame);
    row(&frame, "%s", "");
    draw_hot_keys(&frame);
}
