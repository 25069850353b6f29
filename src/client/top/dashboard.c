#include "dashboard.h"

#include <stdarg.h>

#include "../safe_text.h"
#include "base/clock.h"
#include "cell.h"

enum { ROW_MAX = 2 * KIB };

struct frame {
    struct dashboard dashboard;
    size_t rows_drawn;
    const struct sample *now;
    double seconds;                 /* since the sample before, or 0 if there is none */
    uint64_t changes[FIGURE_COUNT]; /* in those seconds */
};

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
    return frame->seconds > 0 ? cell_printf("%.0f/s", (double)change / frame->seconds)
                              : cell_printf("-");
}

static struct cell hit_ratio(const uint64_t *figures) {
    return cell_share(figures[FIGURE_HITS], figures[FIGURE_HITS] + figures[FIGURE_MISSES]);
}

static void draw_heading(struct frame *frame) {
    const char *address = frame->dashboard.address;
    if (address) {
        char room[ROW_MAX / 2];
        struct buffer escaped = BUFFER_OVER(room);
        safe_text_escape(&escaped, slice_of(address));
        row(frame, "Server %.*s   (press q to quit)", (int)escaped.length, escaped.data);
    }
    const struct sample *now = frame->now;
    struct cell uptime = cell_duration(now->figures[FIGURE_UPTIME]);
    if (now->product[0])
        row(frame, "Version %s (protocol %s), up %s", now->product, now->version, uptime.text);
    else
        row(frame, "Version %s, up %s", now->version, uptime.text);
}

/* Items never fill all of a server's space, which also goes to its index and to gaps. So whatever
 * the figures add up to, a server that is evicting is shown as full. */
static void draw_space(struct frame *frame, const char *name, uint64_t used, uint64_t limit,
                       bool evicting) {
    double share = limit > 0 ? (double)used / (double)limit : 0;
    row(frame, "%-11s %11s   [%s] %s of %s%s", name, cell_size(evicting ? limit : used).text,
        cell_bar(evicting ? 1 : share).text, cell_share(evicting ? limit : used, limit).text,
        cell_size(limit).text, evicting ? ", full" : "");
}

static uint64_t memory_in_use(const struct sample *sample) {
    const uint64_t *figures = sample->figures;
    uint64_t limit = figures[FIGURE_BYTES_LIMIT];
    if (sample->reported[FIGURE_FREE_BYTES])
        return saturating_subtract(limit, figures[FIGURE_FREE_BYTES]);
    /* With a disk, memcached's `bytes` includes the values that are there. But it then keeps all
     * unused memory in a pool, in pages of 1 MiB. */
    if (sample->reported[FIGURE_DISK_BYTES_LIMIT] && sample->reported[FIGURE_FREE_PAGES])
        return saturating_subtract(limit, figures[FIGURE_FREE_PAGES] * MIB);
    return figures[FIGURE_BYTES];
}

static void draw_memory(struct frame *frame) {
    const uint64_t *now = frame->now->figures;
    draw_space(frame, "Memory", memory_in_use(frame->now), now[FIGURE_BYTES_LIMIT],
               frame->changes[FIGURE_EVICTIONS] > 0);
    row(frame, "Items       %11ju   %s", (uintmax_t)now[FIGURE_ITEMS],
        cell_size(now[FIGURE_BYTES]).text);
}

static void draw_disk(struct frame *frame) {
    const uint64_t *now = frame->now->figures;
    const uint64_t *changes = frame->changes;
    draw_space(frame, "Disk", now[FIGURE_DISK_BYTES], now[FIGURE_DISK_BYTES_LIMIT],
               changes[FIGURE_DISK_ITEMS_EVICTED] > 0);
    row(frame, "On disk     %11ju   read %s, written %s, evicted %s",
        (uintmax_t)now[FIGURE_DISK_ITEMS], rate(frame, changes[FIGURE_DISK_ITEMS_READ]).text,
        rate(frame, changes[FIGURE_DISK_ITEMS_WRITTEN]).text,
        rate(frame, changes[FIGURE_DISK_ITEMS_EVICTED]).text);
}

static void draw_compression(struct frame *frame) {
    const uint64_t *now = frame->now->figures;
    uint64_t original = now[FIGURE_COMPRESSED_ORIGINAL_BYTES];
    uint64_t stored = now[FIGURE_COMPRESSED_BYTES];
    struct cell ratio = stored > 0 ? cell_printf(" (%.2fx)", (double)original / (double)stored)
                                   : cell_printf("%s", "");
    row(frame, "Compressed  %11ju   %s of items, %s stored as %s%s",
        (uintmax_t)now[FIGURE_COMPRESSED_ITEMS],
        cell_share(now[FIGURE_COMPRESSED_ITEMS], max_u64(now[FIGURE_ITEMS], 1)).text,
        cell_size(original).text, cell_size(stored).text, ratio.text);
    uint64_t uncompressed = saturating_subtract(now[FIGURE_BYTES], stored) + original;
    uint64_t bytes = now[FIGURE_BYTES] + now[FIGURE_DICTIONARY_BYTES];
    row(frame, "Gain        %10.2fx   over the whole cache: %s if uncompressed",
        uncompressed > 0 && bytes > 0 ? (double)uncompressed / (double)bytes : 1,
        cell_size(uncompressed).text);
    if (frame->now->reported[FIGURE_WAITING_BYTES])
        row(frame, "Waiting     %11s   to be compressed",
            cell_size(now[FIGURE_WAITING_BYTES]).text);
}

static void draw_figures(struct frame *frame) {
    const uint64_t *now = frame->now->figures;
    const uint64_t *changes = frame->changes;
    uint64_t gets = changes[FIGURE_GETS];
    uint64_t sets = changes[FIGURE_SETS];
    uint64_t others = changes[FIGURE_OTHER_REQUESTS];

    row(frame, "Requests    %11s   get %s, set %s, other %s",
        rate(frame, gets + sets + others).text, rate(frame, gets).text, rate(frame, sets).text,
        rate(frame, others).text);
    row(frame, "Hit ratio   %11s   overall %s", hit_ratio(changes).text, hit_ratio(now).text);
    draw_memory(frame);
    if (frame->now->reported[FIGURE_COMPRESSED_ITEMS])
        draw_compression(frame);
    if (frame->now->reported[FIGURE_DISK_BYTES_LIMIT])
        draw_disk(frame);
    row(frame, "Evictions   %11s   overall %ju", rate(frame, changes[FIGURE_EVICTIONS]).text,
        (uintmax_t)now[FIGURE_EVICTIONS]);
    row(frame, "Connections %11ju   limit %ju, new %s", (uintmax_t)now[FIGURE_CONNECTIONS],
        (uintmax_t)now[FIGURE_CONNECTIONS_LIMIT],
        rate(frame, changes[FIGURE_CONNECTIONS_ACCEPTED]).text);
}

static void draw_sizing(struct frame *frame) {
    const struct sample *now = frame->now;
    row(frame, "Hit ratio by memory size%s %ju lookups%s", now->size_count > 0 ? ", over" : ":",
        (uintmax_t)now->sizing_lookups, now->size_count > 0 ? "" : " are too few to tell");
    for (size_t i = 0; i < now->size_count; i++) {
        const struct sample_size *size = &now->sizes[i];
        row(frame, "%23s   [%s] %5.1f%%%s", cell_size(size->bytes).text,
            cell_bar(size->hit_ratio).text, 100 * size->hit_ratio,
            size->bytes == now->figures[FIGURE_BYTES_LIMIT] ? "   now" : "");
    }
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
    if (now->has_sizing) {
        draw_sizing(&frame);
        row(&frame, "%s", "");
    }
    draw_hot_keys(&frame);
}
