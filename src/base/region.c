#include "base/region.h"

#include <sys/mman.h>
#include <unistd.h>

enum { ANONYMOUS = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE };

size_t region_page_size(void) {
    return (size_t)sysconf(_SC_PAGESIZE);
}

static void advise(const struct region *region, char *start, size_t length) {
    madvise(start, length, region->pages == REGION_HUGE_PAGES ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

/* The lowest address of a range. */
static char *start_of(const struct region *region, size_t offset, size_t length) {
    return region->downward ? region->data - offset - length : region->data + offset;
}

/* Mapping afresh frees pages even when they are locked, which MADV_DONTNEED does not. */
static bool remap(const struct region *region, size_t offset, size_t length, int access) {
    char *start = start_of(region, offset, length);
    if (mmap(start, length, access, ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED)
        return false;
    UNPOISON(start, length);
    advise(region, start, length);
    return true;
}

bool region_reserve(struct region *region, size_t capacity, enum region_pages pages) {
    capacity = round_up(capacity + 1, HUGE_PAGE);
    char *start = mmap(NULL, capacity + HUGE_PAGE, PROT_NONE, ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        return false;
    size_t skipped = round_up((uintptr_t)start, HUGE_PAGE) - (uintptr_t)start;
    if (skipped > 0)
        munmap(start, skipped);
    munmap(start + skipped + capacity, HUGE_PAGE - skipped);
    *region = (struct region){start + skipped, 0, capacity, pages, false};
    advise(region, region->data, capacity);
    return true;
}

struct region region_from_top(const struct region *region) {
    return (struct region){region->data + region->capacity, 0, region->capacity, region->pages,
                           true};
}

void region_free(struct region *region) {
    if (region->data) {
        UNPOISON(region->data, region->size);
        munmap(region->data, region->capacity);
    }
    *region = (struct region){0};
}

bool region_resize(struct region *region, size_t size) {
    size = round_up(size, region_page_size());
    size_t old = region->size;
    if (size > region->capacity)
        return false;
    if (size > old &&
        mprotect(start_of(region, old, size - old), size - old, PROT_READ | PROT_WRITE) != 0)
        return false;
    if (size < old && !remap(region, size, old - size, PROT_NONE))
        return false;
    region->size = size;
    return true;
}

void region_discard(struct region *region, size_t offset, size_t length) {
    if (madvise(start_of(region, offset, length), length, MADV_DONTNEED) != 0)
        remap(region, offset, length, PROT_READ | PROT_WRITE);
}
