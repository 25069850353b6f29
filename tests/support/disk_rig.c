#include "support/disk_rig.h"

void disk_rig_open(struct disk_rig *rig, const char *const *options, uint64_t disk_size) {
    rig->disk = fake_disk_create(1, disk_size);
    rig_open_on(&rig->rig, options, rig->disk);
    rig->client = rig_connect(&rig->rig);
}

void disk_rig_close(struct disk_rig *rig) {
    rig_close(&rig->rig);
}

static char letter_of(size_t number) {
    return (char)('a' + number % 23);
}

void disk_rig_store(struct disk_rig *rig, size_t first, size_t end) {
    for (size_t number = first; number < end; number++) {
        char key[NUMBER_DIGITS_MAX + 2];
        buffer_printf(&BUFFER_OVER(key), "k%zu", number);
        rig_set(&rig->rig, rig->client, key, letter_of(number), rig->value_size, 0);
    }
}

size_t disk_rig_open_filled(struct disk_rig *rig, size_t value_size) {
    disk_rig_open(rig, WORDS("-m", "8"), 64 * MIB);
    rig->value_size = value_size;
    size_t count = 24000000 / value_size;
    disk_rig_store(rig, 0, count);
    return count;
}

void disk_rig_append_hit(const struct disk_rig *rig, struct buffer *to, size_t number) {
    char header[KIB];
    buffer_printf(&BUFFER_OVER(header), "VALUE k%zu 0 %zu", number, rig->value_size);
    append_with_value(to, header, letter_of(number), rig->value_size);
}

size_t disk_rig_hits(struct disk_rig *rig, size_t first, size_t end) {
    size_t hits = 0;
    struct buffer reply = {0};
    struct buffer expected = {0};
    for (size_t number = first; number < end; number++) {
        char request[KIB];
        buffer_printf(&BUFFER_OVER(request), "get k%zu\r\n", number);
        reply.length = expected.length = 0;
        rig_converse(&rig->rig, rig->client, slice_of(request), &reply);
        if (reply.length > strlen("END\r\n")) {
            disk_rig_append_hit(rig, &expected, number);
            hits++;
        }
        grow_by(&expected, SLICE("END\r\n"), 1);
        assert_slice(buffer_slice(&reply), buffer_slice(&expected));
    }
    buffer_free(&reply);
    buffer_free(&expected);
    return hits;
}

int disk_rig_begin_waiting(struct disk_rig *rig, const char *request) {
    int fd = rig_connect(&rig->rig);
    assert_dialogue(&rig->rig, fd, request, "");
    return fd;
}

uint64_t disk_rig_statistic(struct disk_rig *rig, const char *name) {
    char label[KIB];
    buffer_printf(&BUFFER_OVER(label), "STAT %s ", name);
    struct buffer reply = {0};
    rig_converse(&rig->rig, rig->client, SLICE("stats\r\n"), &reply);
    uint64_t number = number_after_label(buffer_slice(&reply), label);
    buffer_free(&reply);
    return number;
}
