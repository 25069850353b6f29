#include "base/region.h"

#include <errno.h>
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

/* ---- Locking ---- */

/* Whether mlockall(MCL_FUTURE) is in force. No call tells, but a locked page cannot be discarded.
 */
static bool new_mappings_are_locked(void) {
    char *page = mmap(NULL, region_page_size(), PROT_NONE, ANONYMOUS, -1, 0);
    if (page == MAP_FAILED)
        return false;
    bool locked = madvise(page, region_page_size(), MADV_DONTNEED) != 0 && errno == EINVAL;
    munmap(page, region_page_size());
    return locked;
}

/* Maps address space that is not locked, although new mappings are: one that is unlocked while it
 * is small stays unlocked as it grows. */
static char *map_unlocked(size_t length) {
    size_t page_size = region_page_size();
    char *page = mmap(NULL, page_size, PROT_NONE, ANONYMOUS, -1, 0);
    if (page == MAP_FAILED)
        return MAP_FAILED;
    munlock(page, page_size);
    char *start = mremap(page, page_size, length, MREMAP_MAYMOVE);
    if (start == MAP_FAILED)
        munmap(page, page_size);
    return start;
}

/* If regions used up the limit, malloc would fail. So a range is locked only if a mapping of the
 * headroom, which is locked like any new one, fits beside it. Otherwise it stays unlocked. */
static void lock_if_allowed(char *start, size_t length) {
    char *headroom = mmap(NULL, REGION_LOCK_HEADROOM, PROT_NONE, ANONYMOUS, -1, 0);
    if (headroom == MAP_FAILED)
        return;
    mlock2(start, length, MLOCK_ONFAULT);
    munmap(headroom, REGION_LOCK_HEADROOM);
}

static bool unlock_and_discard(char *start, size_t length) {
    return munlock(start, length) == 0 && madvise(start, length, MADV_DONTNEED) == 0;
}

/* ---- Address space ---- */

bool region_reserve(struct region *region, size_t capacity, enum region_pages pages) {
    capacity = round_up(capacity + 1, HUGE_PAGE);
    bool locked = new_mappings_are_locked();
    char *start = locked ? map_unlocked(capacity + HUGE_PAGE)
                         : mmap(NULL, capacity + HUGE_PAGE, PROT_NONE, ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        return false;
    size_t skipped = round_up((uintptr_t)start, HUGE_PAGE) - (uintptr_t)start;
    if (skipped > 0)
        munmap(start, skipped);
    munmap(start + skipped + capacity, HUGE_PAGE - skipped);
    *region = (struct region){
        .data = start + skipped, .capacity = capacity, .pages = pages, .locked = locked};
    advise(region, region->data, capacity);
    return true;
}

struct region region_from_top(const struct region *region) {
    struct region top = *region;
    top.data += region->capacity;
    top.size = 0;
    top.downward = true;
    return top;
}

void region_free(struct region *region) {
    if (region->data) {
        UNPOISON(region->data, region->size);
        munmap(region->data, region->capacity);
    }
    *region = (struct region){0};
}

/* ---- Usable bytes ---- */

static bool make_usable(const struct region *region, size_t offset, size_t length) {
    char *start = start_of(region, offset, length);
    if (mprotect(start, length, PROT_READ | PROT_WRITE) != 0)
        return false;
    if (region->locked)
        lock_if_allowed(start, length);
    return true;
}

/* Mapping afresh frees the page tables too. A locked region cannot do that, since the new mapping
 * would be locked. */
static bool make_unusable(const struct region *region, size_t offset, size_t length) {
    char *start = start_of(region, offset, length);
    if (region->locked) {
        if (!unlock_and_discard(start, length))
            return false;
        mprotect(start, length, PROT_NONE);
    } else {
        if (mmap(start, length, PROT_NONE, ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED)
            return false;
        advise(region, start, length);
    }
    UNPOISON(start, length);
    return true;
}

bool region_resize(struct region *region, size_t size) {
    size = round_up(size, region_page_size());
    size_t old = region->size;
    if (size > region->capacity || (size > old && !make_usable(region, old, size - old)) ||
        (size < old && !make_unusable(region, size, old - size)))
        return false;
    region->size = size;
    return true;
}

void region_discard(struct region *region, size_t offset, size_t length) {
    char *start = start_of(region, offset, length);
    if (!region->locked)
        madvise(start, length, MADV_DONTNEED);
    else if (unlock_and_discard(start, length))
        lock_if_allowed(start, length);
}
