#include "support/fuzzing.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fuzz_connections((struct slice){(const char *)data, size}, "auto",
                     SLICE("ms k 2 T30 E7\r\n10\r\nmg n N5\r\n"));
    return 0;
}
