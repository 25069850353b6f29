/* An intrusive circular list. A link that is in no list points to itself, as an empty list does. */
#pragma once

#include "base/common.h"

struct list {
    struct list *next;
    struct list *previous;
};

#define EMPTY_LIST(name) \
    { &(name), &(name) }

static inline void list_init(struct list *list) {
    list->next = list->previous = list;
}

static inline bool list_is_empty(const struct list *list) {
    return list->next == list;
}

static inline void list_remove(struct list *link) {
    link->previous->next = link->next;
    link->next->previous = link->previous;
    list_init(link);
}

/* Takes `link` from wherever it is and puts it just before `place`, which is another link. */
static inline void list_move_before(struct list *place, struct list *link) {
    list_remove(link);
    link->next = place;
    link->previous = place->previous;
    place->previous->next = link;
    place->previous = link;
}

static inline void list_move_last(struct list *list, struct list *link) {
    list_move_before(list, link);
}

static inline void list_move_first(struct list *list, struct list *link) {
    list_remove(link);
    list_move_before(list->next, link);
}

/* Moves all of `from` to the end of `list`, in constant time. */
static inline void list_move_all(struct list *list, struct list *from) {
    if (list_is_empty(from))
        return;
    from->next->previous = list->previous;
    from->previous->next = list;
    list->previous->next = from->next;
    list->previous = from->previous;
    list_init(from);
}
