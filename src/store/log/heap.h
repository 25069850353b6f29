/* An intrusive min-heap whose nodes know their position, so any of them can be changed in place. */
#pragma once

#include "base/region.h"

struct heap_node {
    uint64_t key;
    uint32_t position;
};

struct heap {
    struct region nodes;
    uint32_t count;
};

/* Makes sure that `count` nodes fit, and gives back memory beyond that. */
bool heap_resize(struct heap *heap, size_t count);

void heap_add(struct heap *heap, struct heap_node *node, uint64_t key);
void heap_remove(struct heap *heap, struct heap_node *node);
void heap_change(struct heap *heap, struct heap_node *node, uint64_t key);

/* NULL if the heap is empty. */
static inline struct heap_node *heap_least(const struct heap *heap) {
    return heap->count > 0 ? *(struct heap_node **)(void *)heap->nodes.data : NULL;
}
