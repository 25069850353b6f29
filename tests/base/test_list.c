#include "base/list.h"

#include "support/test.h"

struct letter {
    char name;
    struct list link;
};

static void fill(struct list *list, struct letter *letters, const char *names) {
    list_init(list);
    for (; *names; names++, letters++) {
        letters->name = *names;
        list_init(&letters->link);
        list_move_last(list, &letters->link);
    }
}

static void assert_spells(struct list *list, const char *expected) {
    for (struct list *link = list->next; link != list; link = link->next) {
        assert_ptr_equal(link->next->previous, link);
        assert_int_equal(CONTAINER_OF(link, struct letter, link)->name, *expected++);
    }
    assert_string_equal(expected, "");
}

TEST(links_move_within_a_list_and_out_of_it) {
    struct list list;
    struct letter letters[3];
    fill(&list, letters, "abc");
    list_move_first(&list, &letters[0].link);
    assert_spells(&list, "abc");
    list_move_first(&list, &letters[2].link);
    assert_spells(&list, "cab");
    list_move_before(&letters[0].link, &letters[1].link);
    assert_spells(&list, "cba");
    list_remove(&letters[1].link);
    list_remove(&letters[1].link);
    assert_true(list_is_empty(&letters[1].link));
    assert_spells(&list, "ca");
}

TEST(a_whole_list_moves_to_the_end_of_another) {
    struct list first;
    struct list second;
    struct letter letters[4];
    fill(&first, letters, "ab");
    fill(&second, letters + 2, "cd");
    list_move_all(&first, &second);
    assert_true(list_is_empty(&second));
    list_move_all(&first, &second);
    assert_spells(&first, "abcd");
}
