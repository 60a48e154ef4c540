/* SPDX-License-Identifier: Apache-2.0 */

/* Memory for a table that packets read at random.  With ordinary pages, nearly
 * every lookup in a large table also misses the TLB, and prefetching does not
 * hide that. */

#ifndef HUGE_PAGES_H
#define HUGE_PAGES_H 1

#include <sys/mman.h>

#include "util.h"

#define HUGE_PAGE_SIZE (2 << 20)

/* Like xzalloc(), but asks Linux for transparent huge pages. */
static inline void *
xzalloc_huge(size_t size)
{
    void *p;

    if (size < HUGE_PAGE_SIZE) {
        return xzalloc(size);
    }
    if (posix_memalign(&p, HUGE_PAGE_SIZE, size)) {
        out_of_memory();
    }
    madvise(p, ROUND_DOWN(size, HUGE_PAGE_SIZE), MADV_HUGEPAGE);
    return memset(p, 0, size);
}

#endif /* huge-pages.h */
