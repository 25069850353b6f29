/* Memory that grows and shrinks in place, straight from the kernel.
 *
 *     data                 size                         capacity
 *      |------ usable ------|------ address space only ------|
 *
 * Pointers into a region stay valid, new bytes are zero, and no more than `size` bytes are ever
 * resident, which is what lets the server account for its memory exactly. A zeroed region is
 * valid and can hold nothing.
 *
 * The kernel counts even unused address space against the limit on locked memory. So after
 * mlockall(MCL_FUTURE), a region locks only its usable bytes, and only as far as the limit allows.
 */
#pragma once

#include "base/common.h"

enum { HUGE_PAGE = 2 * MIB };

/* The part of the limit on locked memory that regions leave for the heap. */
enum { REGION_LOCK_HEADROOM = 2 * MIB };

enum region_pages { REGION_SMALL_PAGES, REGION_HUGE_PAGES };

struct region {
    char *data;
    size_t size; /* a whole number of pages */
    size_t capacity;
    enum region_pages pages;
    bool downward; /* the usable bytes end at `data` */
    bool locked;   /* they are kept out of swap */
};

bool region_reserve(struct region *region, size_t capacity, enum region_pages pages);
void region_free(struct region *region);

/* A second region in the same address space, which grows down from its top. The caller keeps the
 * sum of the two sizes within the capacity, and frees only the first. */
struct region region_from_top(const struct region *region);

/* False, with nothing changed, beyond the capacity or if the kernel refuses. */
bool region_resize(struct region *region, size_t size);

static inline bool region_ensure(struct region *region, size_t size) {
    return size <= region->size || region_resize(region, size);
}

/* Gives whole pages back to the kernel. They stay usable, with their contents lost. */
void region_discard(struct region *region, size_t offset, size_t length);

size_t region_page_size(void);

/* AddressSanitizer knows nothing of what lives where in a region until it is told. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define WITH_ADDRESS_SANITIZER
#endif
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(WITH_ADDRESS_SANITIZER)
#include <sanitizer/asan_interface.h>
#define POISON(start, length) __asan_poison_memory_region(start, length)
#define UNPOISON(start, length) __asan_unpoison_memory_region(start, length)
#else
#define POISON(start, length) ((void)(start), (void)(length))
#define UNPOISON(start, length) ((void)(start), (void)(length))
#endif
