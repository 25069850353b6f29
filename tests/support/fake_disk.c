#include "support/fake_disk.h"

#include <errno.h>
#include <stdlib.h>

#include "support/test.h"

struct fake_disk *fake_disk_create(size_t file_count, uint64_t file_size) {
    struct fake_disk *fake = malloc(sizeof *fake);
    *fake = (struct fake_disk){.sector = 512,
                               .queue_length = DISK_DEPTH,
                               .file_count = file_count,
                               .file_size = file_size,
                               .bytes = calloc(file_count, file_size)};
    assert_non_null(fake->bytes);
    for (; fake->given_count < file_count; fake->given_count++)
        fake->given[fake->given_count] = (struct fake_file){fake->given_count, file_size};
    return fake;
}

void fake_disk_destroy(struct fake_disk *fake) {
    if (fake)
        free(fake->bytes);
    free(fake);
}

static int64_t start(void *context, struct disk_request *const *requests, size_t count) {
    struct fake_disk *fake = context;
    for (size_t i = 0; i < count; i++) {
        const struct disk_request *request = requests[i];
        uint64_t alignment = request->is_write ? DISK_BLOCK : fake->sector;
        assert_int_equal((request->offset | request->length | (uintptr_t)request->data) % alignment,
                         0);
        assert_true(request->file < fake->in_use_count && fake->pending_count < fake->queue_length);
        assert_in_range(request->offset, DISK_UNIT,
                        fake->in_use[request->file].size - request->length);
        fake->pending[fake->pending_count++] = requests[i];
        ++*(request->is_write ? &fake->writes : &fake->reads);
    }
    int64_t took = fake->blocks_for;
    fake->blocks_for = 0;
    return took;
}

static bool is_held(const struct fake_disk *fake, const struct disk_request *request) {
    return request->is_write ? fake->holds_writes : fake->holds_reads;
}

static void finish(const struct fake_disk *fake, struct disk_request *request) {
    char *bytes =
        fake->bytes + fake->in_use[request->file].number * fake->file_size + request->offset;
    bool fails = request->is_write ? fake->fails_writes : fake->fails_reads;
    if (!fails && !request->is_write)
        memcpy(request->data, bytes, request->length);
    if (!fails && request->is_write && !fake->loses_writes)
        memcpy(bytes, request->data, request->length);
    request->result = fails ? -EIO : (int64_t)request->length;
    request->done = true;
}

/* The newest go first, which is the order that is least expected. */
static void poll_fake(void *context) {
    struct fake_disk *fake = context;
    for (size_t i = fake->pending_count; i-- > 0;) {
        if (is_held(fake, fake->pending[i]) ||
            random_below(&fake->random, 100) < fake->delayed_percent)
            continue;
        finish(fake, fake->pending[i]);
        fake->pending[i] = fake->pending[--fake->pending_count];
    }
}

void fake_disk_catch_up(struct fake_disk *fake) {
    while (fake_disk_is_busy(fake))
        poll_fake(fake);
}

struct disk_config fake_disk_config(struct fake_disk *fake, uint64_t memory_limit) {
    fake->pending_count = 0;
    struct disk_config config = {
        .device = {fake, fake->given_count, .read_alignment = fake->sector,
                   .queue_length = fake->queue_length, .start = start, .poll = poll_fake},
        .memory_limit = memory_limit,
        .run = ++fake->runs << 32,
    };
    fake->in_use_count = fake->given_count;
    for (size_t i = 0; i < fake->given_count; i++) {
        struct fake_file file = fake->in_use[i] = fake->given[i];
        config.device.sizes[i] = file.size;
        config.device.labels[i] = fake->labels[file.number];
        fake->labels[file.number].run = 0;
        memset(fake->bytes + file.number * fake->file_size + file.size, 0,
               fake->file_size - file.size);
    }
    return config;
}

bool fake_disk_is_busy(const struct fake_disk *fake) {
    for (size_t i = 0; fake && i < fake->pending_count; i++)
        if (!is_held(fake, fake->pending[i]))
            return true;
    return false;
}

void fake_disk_finish(struct fake_disk *fake, struct disk *disk, int64_t now) {
    while (!disk_finish(disk)) {
        disk_submit(disk);
        disk_poll(disk, now, &(struct log_limit){0});
    }
    for (size_t i = 0; i < fake->in_use_count; i++)
        fake->labels[fake->in_use[i].number] =
            (struct disk_label){fake->runs << 32, i, fake->in_use_count, fake->in_use[i].size};
}
