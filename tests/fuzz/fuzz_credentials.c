#include <stdlib.h>

#include "base/encoding.h"
#include "options/credentials.h"
#include "support/fuzzing.h"

/* In a file that is accepted, each line but a remark logs in, and no password does without a name.
 */
static void require_logins(const struct credentials *credentials, struct slice text) {
    while (text.length > 0) {
        struct slice password = slice_without_cr(slice_take_until(&text, '\n'));
        bool remark = slice_starts_with(password, SLICE("# "));
        struct slice user = slice_take_until(&password, ':');
        if (credentials_accept(credentials, user, password) != (password.length > 0 && !remark) ||
            credentials_accept(credentials, SLICE(""), password))
            abort();
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct slice text = {(const char *)data, size};
    struct credentials credentials = {0};
    if (credentials_parse(&credentials, text, "input"))
        require_logins(&credentials, text_without_bom(text));
    credentials_free(&credentials);
    return 0;
}
