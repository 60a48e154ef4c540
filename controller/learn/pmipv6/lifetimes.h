/* SPDX-License-Identifier: Apache-2.0 */

/* The bindings in a catalog, in the order that their lifetimes end.  It
 * listens to the catalog, so it has those from the database too. */

#ifndef LEARN_PMIPV6_LIFETIMES_H
#define LEARN_PMIPV6_LIFETIMES_H 1

#include "heap.h"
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
