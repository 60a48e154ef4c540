/* SPDX-License-Identifier: Apache-2.0 */

/* The QoS service requests that a mobility session has been granted, and how
 * an accepted exchange changes them (RFC 7222 5).
 *
 * A request is identified by its SR-ID.  A request without an SR-ID, as all of
 * the draft's are, is identified by its selectors. */

#ifndef LEARN_PMIPV6_QOS_REQUESTS_H
#define LEARN_PMIPV6_QOS_REQUESTS_H 1

#include "learn/pmipv6/qos-option/option.h"

#define PMIP_MAX_REQUESTS 64

/* A message's options in their order, or a session's requests with those of
 * the latest message first. */
struct pmip_requests {
    struct pmip_option *items; /* Without opaque attributes. */
    size_t n;
};

void pmip_requests_insert(struct pmip_requests *, size_t index,
                          const struct pmip_option *);
void pmip_requests_drop_unnumbered(struct pmip_requests *);

bool pmip_requests_fit(const struct pmip_requests *);

bool pmip_requests_apply(struct pmip_requests *,
                         const struct pmip_requests *asked,
                         const struct pmip_requests *answered, bool lma_asks);

const struct pmip_rate *pmip_requests_find_rate(const struct pmip_requests *,
                                                enum pmip_rate_kind,
                                                enum direction);

/* Returns 'rate' in kbit/s, or 0 if it is NULL.  Rounds up, since 0 would mean
 * no limit. */
static inline uint32_t
pmip_rate_kbps(const struct pmip_rate *rate)
{
    return rate ? (rate->bps + UINT64_C(999)) / 1000 : 0;
}

#endif /* learn/pmipv6/qos-requests.h */
