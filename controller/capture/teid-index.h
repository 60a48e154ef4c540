/* SPDX-License-Identifier: Apache-2.0 */

/* Finds a catalog's GTP-U tunnels by TEID alone.  The index is built at its
 * first use, and follows the catalog from then on. */

#ifndef CAPTURE_TEID_INDEX_H
#define CAPTURE_TEID_INDEX_H 1

#include "openvswitch/hmap.h"
#include "sessions/model/catalog.h"

struct teid_index {
    struct catalog *catalog; /* If NULL, the index is empty. */
    struct catalog_listener listener;
    struct hmap entries;
};

void teid_index_init(struct teid_index *, struct catalog *);
void teid_index_destroy(struct teid_index *);
bool teid_index_find(struct teid_index *, uint32_t teid,
                     unsigned int directions, struct prefix *address);

#endif /* capture/teid-index.h */
