/* SPDX-License-Identifier: Apache-2.0 */

/* The time of the kernel's last tick.  Reading that takes several calls, and
 * counting the ticks takes none, so the marker reads it once in each tick. */

#ifndef BPF_CLOCK_H
#define BPF_CLOCK_H 1

#include "ovs-ext/bpf/packet-ptr.h"

#define NSEC_PER_MSEC UINT64_C(1000000)

static volatile uint64_t last_jiffies;
static volatile uint64_t last_nsec;

/* Where processors race, the result may lag for one tick. */
GTPU_INLINE uint64_t
get_coarse_nsec(void)
{
    uint64_t jiffies = bpf_jiffies64();

    if (UNLIKELY(last_jiffies != jiffies)) {
        last_nsec = bpf_ktime_get_coarse_ns();
        __sync_lock_test_and_set(&last_jiffies, jiffies);
    }
    return last_nsec;
}

#endif /* bpf/clock.h */
