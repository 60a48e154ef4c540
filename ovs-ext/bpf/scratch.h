/* SPDX-License-Identifier: Apache-2.0 */

/* Per-CPU storage for a "struct packet", which is too large for the stack.
 *
 * The marker stays on one processor.  But a real-time kernel can preempt it
 * there for another packet, so each processor has several buffers, and each
 * run claims one. */

#ifndef BPF_SCRATCH_H
#define BPF_SCRATCH_H 1

#include "ovs-ext/bpf/packet.h"

#define N_SCRATCH 16

MAP(scratch, PERCPU_ARRAY, uint32_t, struct packet, N_SCRATCH, 0);

GTPU_INLINE struct packet *
try_scratch(uint32_t index)
{
    struct packet *p = bpf_map_lookup_elem(&scratch, &index);

    return p && !__sync_lock_test_and_set(&p->is_claimed, 1) ? p : NULL;
}

/* Claims a buffer other than the first.  Returns its index, or N_SCRATCH. */
STAGE
claim_spare_scratch(void)
{
    GTPU_UNROLL
    for (int i = 1; i < N_SCRATCH; i++) {
        if (try_scratch(i)) {
            return i;
        }
    }
    return N_SCRATCH;
}

/* Claims a buffer.  Returns NULL if all are in use. */
GTPU_INLINE struct packet *
claim_scratch(void)
{
    struct packet *p = try_scratch(0);

    return LIKELY(p) ? p
                     : bpf_map_lookup_elem(
                           &scratch, &(uint32_t) {claim_spare_scratch()});
}

GTPU_INLINE void
release_scratch(struct packet *p)
{
    barrier();
    *(volatile uint32_t *) &p->is_claimed = 0;
}

#endif /* bpf/scratch.h */
