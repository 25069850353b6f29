#include "results.h"

#include "base/clock.h"

struct figure {
    const char *name; /* in JSON; NULL after the last figure */
    const char *label;
    int decimals;
    double amount;
    double per; /* the figure is amount / per, and has no value if this is 0 */
};

struct figures {
    struct figure rows[20];
};

static struct figures figures_of(const struct results *results) {
    const struct histogram *latency = &results->latency;
    double seconds = (double)results->elapsed / SECOND;
    double microsecond = latency->count > 0 ? MICROSECOND : 0;
    double operations = (double)results_operations(results);
    double gets = (double)(results->hits + results->misses);
    return (struct figures){{
        {"seconds", "seconds", 3, seconds, 1},
        {"operations", "operations", 0, operations, 1},
        {"operations_per_second", "operations/s", 0, operations, seconds},
        {"requests", "requests", 0, (double)latency->count, 1},
        {"requests_per_second", "requests/s", 0, (double)latency->count, seconds},
        {"connections", "connections", 0, (double)results->connections, 1},
        {"connections_per_second", "connections/s", 0, (double)results->connections, seconds},
        {"sets", "sets", 0, (double)results->sets, 1},
        {"refusals", "refusals", 0, (double)results->refusals, 1},
        {"hits", "hits", 0, (double)results->hits, 1},
        {"misses", "misses", 0, (double)results->misses, 1},
        {"hit_ratio", "hit ratio", 4, (double)results->hits, gets},
        {"p50_us", "p50 (us)", 1, (double)histogram_quantile(latency, 500), microsecond},
        {"p99_us", "p99 (us)", 1, (double)histogram_quantile(latency, 990), microsecond},
        {"p999_us", "p99.9 (us)", 1, (double)histogram_quantile(latency, 999), microsecond},
        {"max_us", "max (us)", 1, (double)latency->largest, microsecond},
    }};
}

static void print_value(const struct figure *figure, int width, const char *none, FILE *out) {
    if (figure->per > 0)
        (void)fprintf(out, "%*.*f", width, figure->decimals, figure->amount / figure->per);
    else
        (void)fprintf(out, "%*s", width, none);
}

void results_print_table(const struct results *results, FILE *out) {
    struct figures figures = figures_of(results);
    for (const struct figure *figure = figures.rows; figure->name; figure++) {
        (void)fprintf(out, "%-14s", figure->label);
        print_value(figure, 12, "-", out);
        (void)fputc('\n', out);
    }
}

void results_print_json(const struct results *results, FILE *out) {
    struct figures figures = figures_of(results);
    for (const struct figure *figure = figures.rows; figure->name; figure++) {
        (void)fprintf(out, "%s\"%s\": ", figure == figures.rows ? "{" : ", ", figure->name);
        print_value(figure, 0, "null", out);
    }
    (void)fputs("}\n", out);
}
