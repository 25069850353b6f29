#include "support/fuzzing.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_connections((struct slice){(const char *)data, size}, "ascii",
                     SLICE("set k 1 0 2\r\n10\r\n"));
    return 0;
}
