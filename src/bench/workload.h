/* What to ask for next: gets or sets, of which keys, with which values.
 *
 * A key is handled as a number, which is its line in a trace or the digits of its name. */
#pragma once

#include "item.h"
#include "options.h"
#include "trace.h"
#include "values.h"
#include "zipf.h"

/* What the files that the options name hold. Each is empty if they name none. */
struct workload_files {
    struct trace trace;
    struct values values;
};

struct workload {
    const struct options *options;
    const struct trace *trace;   /* or NULL */
    const struct values *values; /* or NULL */
    struct random random;
    uint64_t keys_left; /* to draw before the run ends */
    uint64_t next_in_sequence;
    size_t prefix_length;
    char name[KEY_MAX]; /* the prefix, then the digits of the key last named */
    struct zipf zipf;
};

/* `files` is read only if the options name any. Both must outlive the workload. */
void workload_init(struct workload *workload, const struct options *options,
                   const struct workload_files *files);

bool workload_draw_is_set(struct workload *workload);

/* Requires keys_left, and takes one from it. */
uint64_t workload_draw_key(struct workload *workload);

/* For a set: any size in the range, whatever the key had before, or that of its own
 * value under --values. */
size_t workload_draw_size(struct workload *workload, uint64_t key);

/* For a refill: the same every time, as it would be when it came from a database. */
size_t workload_size_of(struct workload *workload, uint64_t key);

/* Valid until the next key is named. */
struct slice workload_name(struct workload *workload, uint64_t key);

/* Writes the key's value and returns its end. `name` is from workload_name, and `size` from
 * workload_draw_size or workload_size_of. */
char *workload_put_value(const struct workload *workload, char *to, uint64_t key, struct slice name,
                         size_t size);

/* Whether a hit is what workload_put_value writes for the key. `name` is from workload_name. */
bool workload_value_is_right(const struct workload *workload, uint64_t key, struct slice name,
                             struct slice value);
