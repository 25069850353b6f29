#include <stdlib.h>

#include "snapshot/crc32c.h"
#include "snapshot/snapshot_format.h"
#include "support/cache.h"
#include "support/fuzzing.h"

/* The input is given a right checksum, or hardly any would get past that. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct slice input = {(const char *)data, size};
    struct crc32c crc;
    crc32c_init(&crc);
    crc32c_add(&crc, input);
    char *file = malloc(size + 4);
    number_store_big_endian(put_slice(file, input), crc32c_value(&crc), 4);

    FILE *stream = fmemopen(file, size + 4, "r");
    struct cache cache = cache_open((struct store_config){.limit = 2 * MIB});
    struct snapshot_totals totals;
    if (snapshot_read(stream, cache.store, cache.now, &totals) != SNAPSHOT_GOOD &&
        store_stats(cache.store).items > 0)
        abort();
    cache_settle(&cache);
    cache_close(&cache);
    (void)fclose(stream);
    free(file);
    return 0;
}
