/* SPDX-License-Identifier: Apache-2.0 */

/* Prefetches the sessions and reflective rules that a burst will look up.
 *
 * A lookup follows two or three pointers, each of which may miss the
 * processor's cache.  Each step is taken for the whole burst before the next,
 * so that the waits overlap. */

#ifndef PREFETCH_H
#define PREFETCH_H 1

#include <stddef.h>

struct frame;
struct gtpu_demand;

void prefetch_lookups(const struct gtpu_demand *, const struct frame *,
                      size_t n);

#endif /* prefetch.h */
