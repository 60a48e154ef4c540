/* SPDX-License-Identifier: Apache-2.0 */

/* An index of the PMIPv6 bindings in a catalog, by the end of their lifetimes.
 * The index listens to the catalog, so it also has the bindings that come from
 * the database. */

#ifndef LEARN_PMIPV6_LIFETIMES_H
#define LEARN_PMIPV6_LIFETIMES_H 1

#include "heap.h"
#include "openvswitch/hmap.h"
#include "sessions/model/catalog.h"

struct pmip_lifetimes {
    struct catalog_listener listener;
    struct hmap by_session;
    struct heap by_deadline;
};

void pmip_lifetimes_init(struct pmip_lifetimes *, struct catalog *);
void pmip_lifetimes_destroy(struct pmip_lifetimes *);

const struct session *pmip_lifetimes_find_ended(const struct pmip_lifetimes *,
                                                long long int now);

#endif /* learn/pmipv6/lifetimes.h */
