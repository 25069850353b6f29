#include "support/fuzzing.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_connections((struct slice){(const char *)data, size}, "binary", SLICE(""));
    return 0;
}
