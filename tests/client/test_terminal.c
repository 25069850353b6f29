/* The client against the server, on a pseudo-terminal. */
#include <pty.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/process.h"
#include "support/test.h"

#define PROMPT "memcached> "
#define USERS "tests/end_to_end/fixtures/users.txt"
#define UP "\033[A"
#define DOWN "\033[B"
#define RIGHT "\033[C"
#define LEFT "\033[D"
#define END_OF_FRAME "\033[J"
#define PASTED(text) "\033[200~" text "\033[201~"
#define PASTE_MARKS_ON "\033[?2004h"
#define PASTE_MARKS_OFF "\033[?2004l"
#define SCREEN_RESTORED "\033[?25h\033[?1049l"

/* The clients inherit this environment. They must not touch the history of whoever runs the tests.
 */
__attribute__((constructor)) static void set_environment(void) {
    setenv("MEMCACHED_HISTORY", "", 1);
    setenv("TERM", "xterm", 1);
    setenv("LC_ALL", "C.UTF-8", 1);
    unsetenv("MEMCACHED_PASSWORD");
}

struct terminal {
    pid_t pid;
    int fd;
    struct buffer shown;
    size_t seen;
};

/* `words` start with the program. */
static struct terminal terminal_run(const char *const *words) {
    struct terminal terminal = {0};
    terminal.pid = forkpty(&terminal.fd, NULL, NULL, &(struct winsize){.ws_row = 24, .ws_col = 80});
    assert_true(terminal.pid >= 0);
    if (terminal.pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        execv(words[0], (char *const *)words);
        _exit(127);
    }
    return terminal;
}

/* `command` may be NULL. */
static struct terminal terminal_start(const struct process *server, const char *command) {
    const char *program = CLIENT_PROGRAM;
    return terminal_run(WORDS(program, "-p", server->port, command));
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

static struct terminal prompt_start(const struct process *server) {
    struct terminal terminal = terminal_start(server, NULL);
    await(&terminal, PROMPT);
    return terminal;
}

static void quit(struct terminal *terminal) {
    type(terminal, "quit\n");
    assert_exits(terminal, 0);
}

TEST(the_prompt_counts_escapes_and_notes_misses) {
    struct process server = server_start(NULL);
    struct terminal terminal = prompt_start(&server);
    assert_contains(enter(&terminal, "help", PROMPT), "store the next line");
    enter(&terminal, "set k 1 100", "value> ");
    assert_contains(enter(&terminal, "a\026\033b", PROMPT), "STORED");
    assert_text(enter(&terminal, "get x k", PROMPT),
                "get x k\r\nNOT_FOUND x\r\nVALUE k 1 3\r\na\\x1Bb\r\nEND\r\n" PROMPT);
    type(&terminal, "END\n");
    assert_exits(&terminal, 0);
    server_stop(&server);
}

TEST(a_mistake_at_the_prompt_is_answered_at_once) {
    struct process server = server_start(NULL);
    struct terminal terminal = prompt_start(&server);
    enter(&terminal, "set k 0 0 5", "value> ");
    assert_contains(enter(&terminal, "abc", PROMPT), "CLIENT_ERROR bad data chunk");
    assert_contains(enter(&terminal, "set k x 0", PROMPT), "CLIENT_ERROR bad command line format");
    assert_contains(enter(&terminal, "get k", PROMPT), "NOT_FOUND k");
    type(&terminal, "\004");
    assert_exits(&terminal, 0);
    server_stop(&server);
}

TEST(top_restores_the_terminal_on_q_and_on_ctrl_c) {
    static const char *const keys[] = {"q", "\003"};
    struct process server = server_start(NULL);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        struct terminal terminal = terminal_start(&server, "top");
        struct slice frame = await(&terminal, END_OF_FRAME);
        assert_contains(frame, "Hit ratio");
        assert_contains(frame, "press q to quit");
        assert_contains(frame, server.port);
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
    await(&terminal, "\033[HServer " END_OF_FRAME);
    server_stop(&server);
    await(&terminal, SCREEN_RESTORED);
    await(&terminal, "the server has gone");
    assert_exits(&terminal, 1);
}

/* Types `keys` as a value, and asserts how it is shown once stored. */
static void assert_stores(struct terminal *terminal, const char *keys, const char *expected) {
    enter(terminal, "set k 0 0", "value> ");
    assert_contains(enter(terminal, keys, PROMPT), "STORED");
    enter(terminal, "mg k v", "VA ");
    await(terminal, "\r\n");
    struct slice shown = await(terminal, "\r\n" PROMPT);
    assert_text(slice_first(shown, shown.length - strlen("\r\n" PROMPT)), expected);
}

TEST(keys_edit_the_line_and_are_not_stored) {
    static const char *const cases[][2] = {
        {"ac" LEFT "b" RIGHT "d" UP DOWN, "abcd"},
        {"bc\001a\005d\033[Hx\033OFy", "xabcdy"},
        {"abc\177" LEFT LEFT "\033[3~", "b"},
        {"one two  \027three", "one three"},
        {"one two three\033b\033[1;5D\013", "one "},
        {"one two\001\033f\025\004", "two"},
        {"a\033[15~\033[1;2Pb\033x\007c", "abc"},
        {"a\tb\026\033\\", "a\\x09b\\x1B\\\\"},
        {"é日本" LEFT "\177e\xCC\x81" LEFT "x", "éxe\xCC\x81本"},
    };
    struct process server = server_start(NULL);
    struct terminal terminal = prompt_start(&server);
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_stores(&terminal, cases[i][0], cases[i][1]);
    quit(&terminal);
    server_stop(&server);
}

TEST(a_paste_is_taken_whole_however_long_its_lines) {
    struct process server = server_start(NULL);
    struct terminal terminal = prompt_start(&server);
    struct buffer paste = {0};
    grow_printf(&paste, "set k 0 0\r\n");
    grow_by(&paste, SLICE("x"), 5000);
    grow_printf(&paste, "\r\nmg k s\r\n%c", '\0');
    type(&terminal, paste.data);
    await(&terminal, "HD s5000\r\n");
    buffer_free(&paste);
    quit(&terminal);
    server_stop(&server);
}

TEST(a_paste_is_one_value_whether_or_not_the_terminal_marks_it) {
    static const char *const cases[][2] = {
        {PASTED("a\rquit\r\n\003\033[A\n"), "a\\x0Aquit\\x0A\\x03\\x1B[A\\x0A"},
        {"<>" LEFT PASTED("a\rquit"), "<a\\x0Aquit>"},
    };
    struct process server = server_start(NULL);
    struct terminal terminal = terminal_start(&server, NULL);
    assert_contains(await(&terminal, PROMPT), PASTE_MARKS_ON);
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_stores(&terminal, cases[i][0], cases[i][1]);
    enter(&terminal, "set k 0 0", "value> ");
    type(&terminal, "a\r\rquit\r\nb\r");
    assert_contains(await(&terminal, PROMPT), "STORED");
    assert_contains(enter(&terminal, "get k", PROMPT), "\na\\x0A\\x0Aquit\\x0Ab\r");
    type(&terminal, "quit\n");
    await(&terminal, PASTE_MARKS_OFF);
    assert_exits(&terminal, 0);
    server_stop(&server);
}

TEST(a_paste_within_a_command_stays_in_that_command) {
    struct process server = server_start(NULL);
    struct terminal terminal = prompt_start(&server);
    assert_contains(enter(&terminal, "set k 0 0 '" PASTED("a\rflush_all") "'", PROMPT), "STORED");
    assert_contains(enter(&terminal, "delete " PASTED("x\rflush_all"), PROMPT), "CLIENT_ERROR");
    assert_contains(enter(&terminal, "get k", PROMPT), "\na\\x0Aflush_all\r");
    quit(&terminal);
    server_stop(&server);
}

TEST(pasted_commands_run_up_to_a_faulty_storage_command) {
    struct process server = server_start(NULL);
    struct terminal terminal = prompt_start(&server);
    type(&terminal, PASTED("set k 0 0\rkept\rset long 0 0 11\rx\rflush_all\r"));
    await(&terminal, "were not run");
    await(&terminal, PROMPT);
    assert_contains(enter(&terminal, "get k", PROMPT), "\nkept\r");
    quit(&terminal);
    server_stop(&server);
}

TEST(tab_completes_commands_and_lists_the_choices) {
    struct process server = server_start(NULL);
    struct terminal terminal = prompt_start(&server);
    assert_contains(enter(&terminal, "versi\t", PROMPT), "VERSION");
    assert_contains(enter(&terminal, "st\tre\t", PROMPT), "RESET");
    assert_contains(enter(&terminal, "help rep\t", PROMPT), "Example: replace");
    type(&terminal, "del\t\t");
    await(&terminal, "\r\ndelete  delete_prefix  \r\n" PROMPT "delete");
    assert_contains(enter(&terminal, " k", PROMPT), "NOT_FOUND");
    quit(&terminal);
    server_stop(&server);
}

SCRATCH_TEST(history_is_recalled_and_keeps_secrets_off_the_disk) {
    struct scratch_path file = scratch_path(state, "history");
    setenv("MEMCACHED_HISTORY", file.text, 1);
    struct process server = server_start(WORDS("-Y", USERS));
    struct terminal terminal = prompt_start(&server);
    assert_contains(enter(&terminal, "auth alice wonderland", PROMPT), "--user");
    enter(&terminal, "set auth 0 0", "value> ");
    enter(&terminal, "alice wonderland", PROMPT);
    enter(&terminal, "SET auth 0 0 'alice wonderland'", PROMPT);
    enter(&terminal, "set n 0 0 '1'", PROMPT);
    enter(&terminal, "wonderland", PROMPT);
    assert_contains(enter(&terminal, "incr n 1", PROMPT), "\n2\r");
    assert_contains(enter(&terminal, UP, PROMPT), "\n3\r");
    assert_contains(enter(&terminal, UP UP UP UP DOWN, PROMPT), "set n 0 0 '1'\r\nSTORED");
    assert_contains(enter(&terminal, "mn" UP DOWN, PROMPT), "MN");
    quit(&terminal);
    assert_file_holds(file.text, SLICE("incr n 1\nmn\n"));

    terminal = prompt_start(&server);
    assert_contains(enter(&terminal, UP UP UP, PROMPT), "incr n 1");
    quit(&terminal);
    setenv("MEMCACHED_HISTORY", "", 1);
    server_stop(&server);
}

TEST(habits_from_other_clients_work_or_get_a_hint) {
    struct process server = server_start(NULL);
    struct terminal terminal = prompt_start(&server);
    assert_contains(enter(&terminal, "set greeting 0 60 hello", PROMPT), "STORED");
    assert_contains(enter(&terminal, "GET greeting", PROMPT), "\nhello\r");
    assert_contains(enter(&terminal, "set foo bar", PROMPT), "`help set`");
    assert_contains(enter(&terminal, "KEYS *", PROMPT), "lru_crawler metadump all");
    assert_contains(enter(&terminal, "incr n", PROMPT), "usage: incr <key> <amount>");
    type(&terminal, "exit\n");
    assert_exits(&terminal, 0);
    server_stop(&server);
}

TEST(ctrl_c_and_ctrl_d_cancel_a_value_and_nothing_more) {
    static const char *const keys[] = {"half\003", "\004"};
    struct process server = server_start(NULL);
    struct terminal terminal = prompt_start(&server);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        enter(&terminal, "set k 0 0", "value> ");
        type(&terminal, keys[i]);
        assert_contains(await(&terminal, PROMPT), "cancelled");
        assert_contains(enter(&terminal, "get k", PROMPT), "NOT_FOUND k");
    }
    type(&terminal, "bogus\003");
    assert_omits(await(&terminal, PROMPT), "ERROR");
    quit(&terminal);
    server_stop(&server);
}

/* The client can tell that the server has gone only once the hangup has reached it. Over TCP that
 * may be after the server has exited, and the command is then sent and lost. A Unix socket hangs
 * up at once, and no other process can take its address between the two servers. */
SCRATCH_TEST(the_password_is_asked_for_unseen_and_used_again_on_reconnecting) {
    const char *program = CLIENT_PROGRAM;
    struct scratch_path socket = scratch_path(state, "socket");
    struct process server = server_launch(WORDS("-Y", USERS, "-s", socket.text));
    struct terminal terminal = terminal_run(WORDS(program, socket.text, "--user=alice"));
    await(&terminal, "Password: ");
    type(&terminal, "wonder\003");
    await(&terminal, "no password");
    assert_exits(&terminal, 1);

    terminal = terminal_run(WORDS(program, socket.text, "--user=alice"));
    await(&terminal, "Password: ");
    assert_omits(enter(&terminal, "wonderland", PROMPT), "wonderland");
    server_stop(&server);
    assert_contains(enter(&terminal, "ma n N0", PROMPT), "not sent");
    server = server_launch(WORDS("-Y", USERS, "-s", socket.text));
    assert_contains(enter(&terminal, "get n", "NOT_FOUND n"), "reconnected to /");
    quit(&terminal);
    server_stop(&server);
}

TEST(a_command_whose_response_is_not_awaited_is_not_sent_again) {
    struct process server = server_start(NULL);
    struct terminal terminal = prompt_start(&server);
    enter(&terminal, "set n 0 0 '0'", PROMPT);
    kill(server.pid, SIGSTOP);
    assert_int_equal(waitpid(server.pid, NULL, WUNTRACED), server.pid);
    enter(&terminal, "incr n 1", "incr n 1\r\n");
    type(&terminal, "\003");
    assert_contains(await(&terminal, PROMPT), "interrupted");
    kill(server.pid, SIGCONT);
    struct slice shown = enter(&terminal, "incr n 10", PROMPT);
    assert_contains(shown, "reconnected");
    assert_in_range(number_after_label(shown, server.port), 10, 11);
    quit(&terminal);
    server_stop(&server);
}
