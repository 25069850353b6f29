#include "options/credentials.h"

#include "support/test.h"

static bool accepts(struct slice file, struct slice user, struct slice password) {
    struct credentials credentials = {0};
    assert_true(credentials_parse(&credentials, file, "users"));
    bool accepted = credentials_accept(&credentials, user, password);
    credentials_free(&credentials);
    return accepted;
}

static void assert_refused(struct slice file, const char *cause) {
    struct credentials credentials = {0};
    struct log_capture capture;
    log_capture_begin(&capture);
    bool parsed = credentials_parse(&credentials, file, "users");
    struct slice log = log_capture_end(&capture);
    assert_false(parsed);
    assert_contains(log, cause);
    assert_omits(log, "secret");
    credentials_free(&credentials);
}

TEST(only_an_exact_pair_is_accepted) {
    struct slice file = SLICE("ann:one\nbob:two: 2\n");
    assert_true(accepts(file, SLICE("ann"), SLICE("one")));
    assert_true(accepts(file, SLICE("bob"), SLICE("two: 2")));
    assert_false(accepts(file, SLICE("bob"), SLICE("one")));
    assert_false(accepts(file, SLICE("Ann"), SLICE("one")));
    assert_false(accepts(file, SLICE("ann"), SLICE("on")));
    assert_false(accepts(file, SLICE("ann"), SLICE("one\0")));
    assert_false(accepts(file, SLICE("an"), SLICE("none")));
    assert_false(accepts(file, SLICE(""), SLICE("")));
}

TEST(the_file_may_be_saved_as_editors_save_it) {
    static const char *const files[] = {"ann:one", "ann:one\r\n", "\uFEFFann:one\n",
                                        "\n \t\r\nbob:two\r\n\r\nann:one\n\n"};
    for (size_t i = 0; i < COUNT_OF(files); i++)
        assert_true(accepts(slice_of(files[i]), SLICE("ann"), SLICE("one")));
}

TEST(white_space_around_a_password_is_kept_and_pointed_out) {
    struct log_capture capture;
    log_capture_begin(&capture);
    bool accepted =
        accepts(SLICE("a:b c\nann:secret \r\nbob:\tsecret"), SLICE("ann"), SLICE("secret "));
    struct slice log = log_capture_end(&capture);
    assert_true(accepted);
    assert_omits(log, "line 1");
    assert_contains(log, "line 2 has white space around the password");
    assert_contains(log, "line 3 has white space around the password");
    assert_omits(log, "secret");
}

TEST(a_password_in_a_code_page_is_kept_and_pointed_out) {
    struct log_capture capture;
    log_capture_begin(&capture);
    bool accepted =
        accepts(SLICE("a:caf\u00e9\nb:caf\xe9\nc:w\xf6rd"), SLICE("b"), SLICE("caf\xe9"));
    struct slice log = log_capture_end(&capture);
    assert_true(accepted);
    assert_omits(log, "line 1");
    assert_contains(log, "line 2 is not UTF-8");
    assert_contains(log, "line 3 is not UTF-8");
}

TEST(a_hash_sign_makes_no_comment_of_a_login) {
    struct slice file = SLICE("#ann:secret\n# bob:secret\n# the rest\ncat:one\n");
    struct log_capture capture;
    log_capture_begin(&capture);
    bool accepted = accepts(file, SLICE("#ann"), SLICE("secret"));
    struct slice log = log_capture_end(&capture);
    assert_true(accepted);
    assert_contains(log, "line 1 starts with # but is no comment");
    assert_contains(log, "line 2 starts with # and is no login");
    assert_omits(log, "secret");
    assert_false(accepts(file, SLICE("# bob"), SLICE("secret")));
    assert_false(accepts(file, SLICE("bob"), SLICE("secret")));
}

TEST(a_bad_line_is_named_by_its_number_alone) {
    assert_refused(SLICE("ann:one\n\nsecret\n"), "line 3 is not user:password");
    assert_refused(SLICE(":secret"), "line 1 is not user:password");
    assert_refused(SLICE("ann:\r\n"), "line 1 is not user:password");
    assert_refused(SLICE("ann :secret"), "line 1 has white space in the user name");
    assert_refused(SLICE("ann:secret\rbob:secret\r"), "line 1 has a NUL or a lone CR");
    assert_refused(SLICE("a\0:\0b\0"), "is UTF-16");
    assert_refused(SLICE("\n"), "has no users");
}

TEST(lines_and_users_have_limits) {
    struct buffer file = {0};
    grow_printf(&file, "a:%0*d", CREDENTIAL_MAX - 2, 0);
    assert_true(accepts(buffer_slice(&file), SLICE("a"), slice_after(buffer_slice(&file), 2)));
    assert_false(accepts(buffer_slice(&file), SLICE("a"), buffer_slice(&file)));
    grow_printf(&file, "0");
    assert_refused(buffer_slice(&file), "line 1 is longer than 512 bytes");
    file.length = 0;
    grow_by(&file, SLICE("a:secret\n"), CREDENTIALS_MAX + 1);
    assert_refused(buffer_slice(&file), "line 257 is beyond the limit of 256 users");
    buffer_free(&file);
}
