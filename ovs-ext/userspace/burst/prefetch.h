/* SPDX-License-Identifier: Apache-2.0 */

/* Prefetches the sessions and reflective rules that a burst will look up.
 *
 * A lookup follows two or three pointers, each of which may miss the
 * processor's cache.  The first step is taken as each frame is parsed, and
 * each other step for the whole burst, so that the waits overlap. */

#ifndef PREFETCH_H
#define PREFETCH_H 1

#include "ovs-ext/userspace/burst/frame.h"
#include "ovs-ext/userspace/match/gtpu-words.h"

struct prefetch {
    struct session_array *array; /* NULL if no slot is to be prefetched. */
    size_t n_slots;
    struct session_slot *slots[NETDEV_MAX_BURST];

    struct reflect_chains *chains; /* Likewise. */
    size_t n_heads;
    reflect_chain *heads[NETDEV_MAX_BURST];
};

bool prefetch_begin(struct prefetch *, const struct gtpu_demand *);
void prefetch_finish(const struct prefetch *);

/* Takes the first step for the common frame 'f'. */
GTPU_INLINE void
prefetch_frame(struct prefetch *p, const struct frame *f)
{
    struct reflect_key tuple;

    if (p->array && f->is_gtpu) {
        uint32_t hash = session_key_hash(
            session_key_of_gtpu(f->ip.header, f->ip.version, f->msg.header));
        size_t i = hash >> p->array->shift;

        /* After a collision, the search may go on in the next cache line. */
        p->slots[p->n_slots++] = &p->array->slots[i];
        OVS_PREFETCH(&p->array->slots[i]);
        OVS_PREFETCH(&p->array->slots[(i + 2) & p->array->mask]);
    }
    if (p->chains && frame_get_tuple(f, &tuple)) {
        p->heads[p->n_heads] = reflect_chain_of(p->chains, &tuple);
        OVS_PREFETCH(p->heads[p->n_heads++]);
    }
}

#endif /* prefetch.h */
