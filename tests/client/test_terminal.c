/* The client against the server, on a pseudo-terminal. */
#include <pty.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/process.h"
#include "support/test.h"

#define PROMPT "memcached> "
#define END_OF_FRAME "\033[J"
#define SCREEN_RESTORED "\033[?25h\033[?1049l"

struct terminal {
    pid_t pid;
    int fd;
    struct buffer shown;
    size_t seen;
};

/* `command` may be NULL. */
static struct terminal terminal_start(const struct process *server, const char *command) {
    struct terminal terminal = {0};
    terminal.pid = forkpty(&terminal.fd, NULL, NULL, &(struct winsize){.ws_row = 24, .ws_col = 80});
    assert_true(terminal.pid >= 0);
    if (terminal.pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        execl(CLIENT_PROGRAM, CLIENT_PROGRAM, "-p", server->port, command, NULL);
        _exit(127);
    }
    return terminal;
}

static void type(struct terminal *terminal, const char *keys) {
    assert_int_equal(write(terminal->fd, keys, strlen(keys)), strlen(keys));
}

/* Reads up to and including the next `text`, and returns that much. */
static struct slice await(struct terminal *terminal, const char *text) {
    for (;;) {
        struct slice fresh = slice_after(buffer_slice(&terminal->shown), terminal->seen);
        const char *found = memmem(fresh.data, fresh.length, text, strlen(text));
        if (found) {
            fresh = slice_between(fresh.data, found + strlen(text));
            terminal->seen += fresh.length;
            return fresh;
        }
        if (!read_more(terminal->fd, &terminal->shown))
            assert_contains(fresh, text);
    }
}

static bool echoes_lines(const struct terminal *terminal) {
    struct termios modes;
    assert_int_equal(tcgetattr(terminal->fd, &modes), 0);
    return (modes.c_lflag & ECHO) && (modes.c_lflag & ICANON);
}

static void assert_exits(struct terminal *terminal, int expected) {
    while (read_more(terminal->fd, &terminal->shown))
        continue;
    int status = 0;
    assert_int_equal(waitpid(terminal->pid, &status, 0), terminal->pid);
    assert_int_equal(status, W_EXITCODE(expected, 0));
    assert_true(echoes_lines(terminal));
    close(terminal->fd);
    buffer_free(&terminal->shown);
}

/* Types a line and returns what is shown, its echo included, up to the next prompt. */
static struct slice enter(struct terminal *terminal, const char *line, const char *prompt) {
    type(terminal, line);
    type(terminal, "\n");
    return await(terminal, prompt);
}

TEST(the_prompt_counts_escapes_and_notes_misses) {
    struct process server = server_start(NULL);
    struct terminal terminal = terminal_start(&server, NULL);
    await(&terminal, PROMPT);
    assert_contains(enter(&terminal, "help", PROMPT), "store the next line");
    enter(&terminal, "set k 1 100", "value> ");
    assert_contains(enter(&terminal, "a\033b", PROMPT), "STORED");
    assert_text(enter(&terminal, "get x k", PROMPT),
                "get x k\r\nNOT_FOUND x\r\nVALUE k 1 3\r\na\\x1Bb\r\nEND\r\n" PROMPT);
    type(&terminal, "END\n");
    assert_exits(&terminal, 0);
    server_stop(&server);
}

TEST(a_mistake_at_the_prompt_is_answered_at_once) {
    struct process server = server_start(NULL);
    struct terminal terminal = terminal_start(&server, NULL);
    await(&terminal, PROMPT);
    enter(&terminal, "set k 0 0 5", "value> ");
    assert_contains(enter(&terminal, "abc", PROMPT), "CLIENT_ERROR bad data chunk");
    assert_contains(enter(&terminal, "set k x 0", PROMPT), "CLIENT_ERROR bad command line format");
    assert_contains(enter(&terminal, "get k", PROMPT), "NOT_FOUND k");
    type(&terminal, "\004");
    assert_exits(&terminal, 0);
    server_stop(&server);
}

TEST(a_line_that_the_terminal_cut_short_is_not_stored) {
    struct process server = server_start(NULL);
    struct terminal terminal = terminal_start(&server, NULL);
    await(&terminal, PROMPT);
    enter(&terminal, "set k 0 0", "value> ");
    char line[5000] = "";
    memset(line, 'x', sizeof line - 1);
    assert_contains(enter(&terminal, line, "value> "), "cut that line short");
    assert_contains(enter(&terminal, "x", PROMPT), "STORED");
    type(&terminal, "quit\n");
    assert_exits(&terminal, 0);
    server_stop(&server);
}

TEST(top_restores_the_terminal_on_q_and_on_ctrl_c) {
    static const char *const keys[] = {"q", "\003"};
    struct process server = server_start(NULL);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        struct terminal terminal = terminal_start(&server, "top");
        assert_contains(await(&terminal, END_OF_FRAME), "Hit ratio");
        assert_false(echoes_lines(&terminal));
        type(&terminal, keys[i]);
        await(&terminal, SCREEN_RESTORED);
        assert_exits(&terminal, 0);
    }
    server_stop(&server);
}

TEST(top_refreshes_follows_the_window_and_leaves_with_the_server) {
    struct process server = server_start(NULL);
    struct terminal terminal = terminal_start(&server, "top");
    await(&terminal, "get 0/s");
    assert_int_equal(ioctl(terminal.fd, TIOCSWINSZ, &(struct winsize){.ws_row = 1, .ws_col = 8}),
                     0);
    await(&terminal, "\033[HVersion" END_OF_FRAME);
    server_stop(&server);
    await(&terminal, SCREEN_RESTORED);
    await(&terminal, "the server has gone");
    assert_exits(&terminal, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_prompt_counts_escapes_and_notes_misses),
        cmocka_unit_test(a_mistake_at_the_prompt_is_answered_at_once),
        cmocka_unit_test(a_line_that_the_terminal_cut_short_is_not_stored),
        cmocka_unit_test(top_restores_the_terminal_on_q_and_on_ctrl_c),
        cmocka_unit_test(top_refreshes_follows_the_window_and_leaves_with_the_server),
    };
    return cmocka_run_group_tests_name("client/terminal", tests, NULL, NULL);
}
