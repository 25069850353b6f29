#include "stats/hot_keys.h"

enum { SAMPLES_PER_SECOND = 2048, FORGOTTEN_AFTER_SECONDS = 120 };

static const double FADE = 0.8;
static const double RATE_MIN = 0.05;

/* Random gaps, so that a pattern in the requests cannot hide a key. */
static void restart_countdown(struct hot_keys *hot_keys) {
    hot_keys->countdown = 1 + (uint32_t)random_below(&hot_keys->random, 2 * hot_keys->interval - 1);
}

void hot_keys_init(struct hot_keys *hot_keys, int64_t now) {
    hot_keys->interval = hot_keys->countdown = 1;
    hot_keys->second_began = now;
}

void hot_keys_set_time(struct hot_keys *hot_keys, int64_t now) {
    int64_t seconds = (now - hot_keys->second_began) / SECOND;
    if (seconds <= 0)
        return;
    double fade = 1;
    for (int64_t i = 0; i < seconds && i < FORGOTTEN_AFTER_SECONDS; i++) {
        fade *= FADE;
        hot_keys->exposure = (hot_keys->exposure + 1) * FADE;
    }
    for (size_t i = 0; i < HOT_KEYS_TRACKED; i++) {
        hot_keys->counts[i] = hot_keys->counts[i] * fade > 1e-6 ? hot_keys->counts[i] * fade : 0;
        hot_keys->keys[i].error *= hot_keys->counts[i] > 0 ? fade : 0;
    }
    hot_keys->interval =
        1 + (uint32_t)(hot_keys->requests / (uint64_t)seconds / SAMPLES_PER_SECOND);
    hot_keys->second_began += seconds * SECOND;
    hot_keys->samples = 0;
    hot_keys->requests = 0;
    restart_countdown(hot_keys);
}

/* Searching the whole table would take 2% of a core, so each key has a set of places. */
static size_t place_for(struct hot_keys *hot_keys, const struct operation *operation) {
    enum { SET_SIZE = 16, SETS = HOT_KEYS_TRACKED / SET_SIZE };
    size_t first = operation->hash % SETS * SET_SIZE;
    size_t least = first;
    for (size_t i = first; i < first + SET_SIZE; i++) {
        if (hot_keys->hashes[i] == operation->hash)
            return i;
        least = hot_keys->counts[i] < hot_keys->counts[least] ? i : least;
    }
    struct hot_key *replaced = &hot_keys->keys[least];
    hot_keys->hashes[least] = operation->hash;
    /* Some key has to be sampled, however cold all are. So a key's first sample proves only one of
     * the requests that it stands for. */
    replaced->error = hot_keys->counts[least] + hot_keys->interval - 1;
    replaced->length = (uint8_t)operation->key.length;
    memcpy(replaced->key, operation->key.data, operation->key.length);
    return least;
}

void hot_keys_sample(struct hot_keys *hot_keys, const struct operation *operation) {
    hot_keys->counts[place_for(hot_keys, operation)] += hot_keys->interval;
    hot_keys->requests += hot_keys->interval;
    /* A sudden burst cannot wait for the next second to be sampled less. */
    if (++hot_keys->samples > SAMPLES_PER_SECOND && hot_keys->samples % 256 == 0 &&
        hot_keys->interval < 1 << 20)
        hot_keys->interval *= 2;
    restart_countdown(hot_keys);
}

size_t hot_keys_report(const struct hot_keys *hot_keys, int64_t now, struct key_rate *rates) {
    double seconds = hot_keys->exposure + (double)(now - hot_keys->second_began) / (double)SECOND;
    size_t count = 0;
    for (size_t i = 0; i < HOT_KEYS_TRACKED; i++) {
        const struct hot_key *key = &hot_keys->keys[i];
        double rate = (hot_keys->counts[i] - key->error) / (seconds > 0.1 ? seconds : 0.1);
        if (rate < RATE_MIN || (count == HOT_KEYS_REPORTED && rate <= rates[count - 1].per_second))
            continue;
        size_t at = count < HOT_KEYS_REPORTED ? count++ : count - 1;
        for (; at > 0 && rates[at - 1].per_second < rate; at--)
            rates[at] = rates[at - 1];
        rates[at] = (struct key_rate){{key->key, key->length}, rate};
    }
    return count;
}
