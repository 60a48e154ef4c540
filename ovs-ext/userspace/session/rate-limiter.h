/* SPDX-License-Identifier: Apache-2.0 */

/* Token buckets that any number of threads use without a lock.
 *
 * A bucket's whole state is the time at which it will be full again.  A packet
 * fits if that is no more than a burst away, so there is always room for one
 * packet in a full bucket, however low the rate.
 *
 * Each bridge has a bucket of its own, so that a packet that leaves one bridge
 * and enters another does not pay twice. */

#ifndef RATE_LIMITER_H
#define RATE_LIMITER_H 1

#include <stddef.h>

#include "qosmap/session.h"

struct rate_limiter;

/* Whether a packet is within its rates.  The packet's metadata keep the
 * verdict, so that the packet is charged once however often it is copied or
 * recirculated. */
enum rate_verdict {
    RATE_UNCHARGED = 0, /* No rate has applied to the packet yet. */
    RATE_WITHIN,
    RATE_EXCEEDED,
};

/* Only for the thread that writes the session table. */
struct rate_limiter *rate_limiter_ref(const struct rate_spec *);
void rate_limiter_share(struct rate_limiter *);
void rate_limiter_unref(struct rate_limiter *);
size_t rate_limiter_count(void);

/* For any thread, under RCU. */
void rate_limiter_prefetch(const struct rate_limiter *);
bool rate_limiter_has_room(struct rate_limiter *, uint16_t bridge,
                           long long int now_usec, unsigned int burst_msec);
void rate_limiter_charge(struct rate_limiter *, uint16_t bridge,
                         long long int now_usec, size_t n_bytes);

#endif /* rate-limiter.h */
