/* Every transcript is a test three times: whole, with --compress, and cut at every byte. */
#include <glob.h>
#include <stdlib.h>

#include "support/transcript.h"

struct performance {
    const char *path;
    enum delivery delivery;
    void *folder;
};

static int set_up(void **state) {
    return scratch_setup(&((struct performance *)*state)->folder);
}

static int tear_down(void **state) {
    return scratch_teardown(&((struct performance *)*state)->folder);
}

static void perform(void **state) {
    struct performance *performance = *state;
    struct scratch_path socket = scratch_path(&performance->folder, "socket");
    transcript_play(performance->path, performance->delivery, socket.text);
}

static int perform_all(const char *title, const glob_t *files, enum delivery delivery) {
    enum { TRANSCRIPTS_MAX = 64 };
    struct performance performances[TRANSCRIPTS_MAX];
    struct CMUnitTest tests[TRANSCRIPTS_MAX];
    assert(files->gl_pathc <= TRANSCRIPTS_MAX);
    for (size_t i = 0; i < files->gl_pathc; i++) {
        const char *path = files->gl_pathv[i];
        performances[i] = (struct performance){path, delivery, NULL};
        tests[i] = (struct CMUnitTest){path, perform, set_up, tear_down, &performances[i]};
    }
    print_message("Transcripts, %s\n", title);
    return _cmocka_run_group_tests(title, tests, files->gl_pathc, NULL, NULL);
}

/* An argument is a pattern for the files to play in place of all. */
int main(int count, char **words) {
    glob_t files;
    if (glob(count > 1 ? words[1] : "tests/end_to_end/transcripts/*.txt", 0, NULL, &files) != 0) {
        print_error("No transcripts were found. Run this from the repository's root.\n");
        return EXIT_FAILURE;
    }
    int failures = perform_all("whole", &files, DELIVERY_WHOLE);
    failures += perform_all("with --compress", &files, DELIVERY_COMPRESSED);
    failures += perform_all("cut at every byte", &files, DELIVERY_CUT);
    globfree(&files);
    return failures;
}
