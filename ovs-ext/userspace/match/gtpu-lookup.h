/* SPDX-License-Identifier: Apache-2.0 */

/* A faster datapath classifier lookup for masks that have GTP-U fields.
 *
 * Such a mask is long, and the generic lookup pays for each of its words three
 * times a packet: to find the word in the miniflow, to hash it and to compare
 * it.  But these cached flows stand for QoS classes, of which a batch has few.
 * So this lookup locates the words once for all packets with the same miniflow
 * map, and searches only once for all packets that are equal under the
 * mask. */

#ifndef GTPU_LOOKUP_H
#define GTPU_LOOKUP_H 1

#include "ovs-ext/common/ovs-compat.h"
#include "ovs-ext/userspace/match/gtpu-extract.h"

#include OVS_DPCLS_HEADER

/* With more words than this, a mask is left to the generic lookup. */
#define GTPU_LOOKUP_MAX_U64S 24

static inline bool
gtpu_lookup_suits(const struct dpcls_subtable *subtable)
{
    return subtable->mask.mf.map.bits[GTPU_KEY_UNIT] >> GTPU_KEY_SHIFT
           && subtable->mf_bits_set_unit0 + subtable->mf_bits_set_unit1
                  <= GTPU_LOOKUP_MAX_U64S;
}

uint32_t gtpu_lookup(struct dpcls_subtable *, uint32_t keys_map,
                     const struct netdev_flow_key *keys[],
                     struct dpcls_rule **rules);

#endif /* gtpu-lookup.h */
