#include <locale.h>
#include <stdlib.h>

#include "client/safe_text.h"
#include "support/test.h"

static void use_locale(const char *name) {
    assert_non_null(setlocale(LC_CTYPE, "C"));
    setenv("LC_ALL", name, 1);
    safe_text_use_locale();
}

static void assert_shows(const char *bytes, const char *expected) {
    char room[100];
    struct buffer shown = BUFFER_OVER(room);
    assert_int_equal(safe_text_escape(&shown, slice_of(bytes)).length, 0);
    assert_text(buffer_slice(&shown), expected);
}

TEST(utf8_is_text_only_in_a_utf8_locale) {
    use_locale("C");
    assert_shows("é", "\\xC3\\xA9");
    use_locale("C.UTF-8");
    assert_shows("é 日本 🙂", "é 日本 🙂");
    use_locale("xx_XX.utf8");
    assert_shows("é", "é");
}

TEST(controls_and_invalid_bytes_stay_escaped) {
    use_locale("C.UTF-8");
    assert_shows("\033[2J\x7F\\", "\\x1B[2J\\x7F\\\\");
    assert_shows("\xC2\x9B", "\\xC2\\x9B");            /* the one-character form of ESC [ */
    assert_shows("\xE2\x80\xA8", "\\xE2\\x80\\xA8");   /* line separator */
    assert_shows("\xE2\x80\x8F", "\\xE2\\x80\\x8F");   /* right-to-left mark */
    assert_shows("\xC0\xAF", "\\xC0\\xAF");            /* overlong */
    assert_shows("\xED\xA0\x80", "\\xED\\xA0\\x80");   /* surrogate */
    assert_shows("\xE6\x97é\xC3", "\\xE6\\x97é\\xC3"); /* cut short */
}

TEST(text_is_cut_between_characters) {
    use_locale("C.UTF-8");
    assert_int_equal(safe_text_width(SLICE("e\xCC\x81日\t")), 7);
    assert_text(safe_text_fit(SLICE("a日本"), 4), "a日");
    char room[6];
    struct buffer shown = BUFFER_OVER(room);
    assert_text(safe_text_escape(&shown, SLICE("日本")), "本");
}
