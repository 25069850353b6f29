#include "heap.h"

static struct heap_node **nodes_of(const struct heap *heap) {
    return (struct heap_node **)(void *)heap->nodes.data;
}

static void place(struct heap *heap, struct heap_node *node, uint32_t position) {
    nodes_of(heap)[position] = node;
    node->position = position;
}

static void sift_up(struct heap *heap, struct heap_node *node) {
    uint32_t position = node->position;
    for (; position > 0; position = (position - 1) / 2) {
        struct heap_node *parent = nodes_of(heap)[(position - 1) / 2];
        if (parent->key <= node->key)
            break;
        place(heap, parent, position);
    }
    place(heap, node, position);
}

static void sift_down(struct heap *heap, struct heap_node *node) {
    struct heap_node **nodes = nodes_of(heap);
    uint32_t position = node->position;
    for (uint32_t child = 2 * position + 1; child < heap->count; child = 2 * position + 1) {
        child += child + 1 < heap->count && nodes[child + 1]->key < nodes[child]->key;
        if (node->key <= nodes[child]->key)
            break;
        place(heap, nodes[child], position);
        position = child;
    }
    place(heap, node, position);
}

bool heap_resize(struct heap *heap, size_t count) {
    return region_resize(&heap->nodes, count * sizeof(struct heap_node *));
}

void heap_add(struct heap *heap, struct heap_node *node, uint64_t key) {
    *node = (struct heap_node){key, heap->count++};
    sift_up(heap, node);
}

void heap_remove(struct heap *heap, struct heap_node *node) {
    struct heap_node *last = nodes_of(heap)[--heap->count];
    if (last == node)
        return;
    last->position = node->position;
    sift_up(heap, last);
    sift_down(heap, last);
}

void heap_change(struct heap *heap, struct heap_node *node, uint64_t key) {
    bool moves_up = key <= node->key;
    node->key = key;
    if (moves_up)
        sift_up(heap, node);
    else
        sift_down(heap, node);
}
