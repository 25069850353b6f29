#include "workload.h"

#include "base/clock.h"

void workload_init(struct workload *workload, const struct options *options,
                   const struct workload_files *files) {
    *workload = (struct workload){
        .options = options,
        .trace = options->trace ? &files->trace : NULL,
        .values = options->values ? &files->values : NULL,
        .random = {options->seed},
        .keys_left = min_u64(options->operations, options->trace ? files->trace.count : UNLIMITED),
        .prefix_length = strlen(options->prefix),
    };
    put_slice(workload->name, slice_of(options->prefix));
    if (options->distribution == KEYS_ZIPF)
        zipf_init(&workload->zipf, options->keys, (double)options->skew / THOUSANDTHS);
    /* No run draws a key every nanosecond, so this is past the keys of every earlier run. */
    if (options->distribution == KEYS_FRESH)
        workload->next_in_sequence = (uint64_t)clock_wall();
}

bool workload_draw_is_set(struct workload *workload) {
    return random_below(&workload->random, ALL_SETS) < workload->options->sets;
}

uint64_t workload_draw_key(struct workload *workload) {
    const struct options *options = workload->options;
    assert(workload->keys_left > 0);
    workload->keys_left--;
    if (options->distribution == KEYS_UNIFORM)
        return random_below(&workload->random, options->keys);
    if (options->distribution == KEYS_ZIPF)
        return zipf_draw(&workload->zipf, &workload->random);
    uint64_t key = workload->next_in_sequence++;
    return options->distribution == KEYS_FRESH || workload->trace ? key : key % options->keys;
}

static size_t size_in(struct size_range range, uint64_t random_bits) {
    return range.smallest + random_bits % (range.largest - range.smallest + 1);
}

/* Under --values a key always gets the same value, so that a hit can be checked. Generated keys
 * take the values in order, which uses them all before any repeats. A key of a trace goes by its
 * name, since it has a new number on every line. */
static struct slice given_value(const struct workload *workload, uint64_t key) {
    if (workload->trace) {
        const struct trace_entry *entry = &workload->trace->entries[key];
        key = key_hash((struct slice){entry->key, entry->key_length});
    }
    return workload->values->each[key % workload->values->count];
}

size_t workload_draw_size(struct workload *workload, uint64_t key) {
    if (workload->values)
        return given_value(workload, key).length;
    return size_in(workload->options->value_size, random_next(&workload->random));
}

size_t workload_size_of(struct workload *workload, uint64_t key) {
    if (workload->values)
        return given_value(workload, key).length;
    if (workload->trace && workload->trace->entries[key].size > 0)
        return workload->trace->entries[key].size;
    return size_in(workload->options->value_size, key_hash(workload_name(workload, key)));
}

struct slice workload_name(struct workload *workload, uint64_t key) {
    if (workload->trace) {
        const struct trace_entry *entry = &workload->trace->entries[key];
        return (struct slice){entry->key, entry->key_length};
    }
    key_put_digits(workload->name + workload->prefix_length, key);
    return (struct slice){workload->name, workload->prefix_length + KEY_DIGITS};
}

char *workload_put_value(const struct workload *workload, char *to, uint64_t key, struct slice name,
                         size_t size) {
    return workload->values ? put_slice(to, given_value(workload, key)) : value_put(to, name, size);
}

bool workload_value_is_right(const struct workload *workload, uint64_t key, struct slice name,
                             struct slice value) {
    return workload->values ? slice_equals(value, given_value(workload, key))
                            : value_is_right(name, value);
}
