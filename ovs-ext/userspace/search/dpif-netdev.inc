/* SPDX-License-Identifier: Apache-2.0 */

/* The hooks that add a packet's classes to its key.  Included by
 * lib/dpif-netdev.c, whose private types these functions use.
 *
 * Of Open vSwitch's caches only the datapath classifier sees the classes, so
 * the searches run for a whole batch. */

#include "ovs-ext/common/ovs-compat.h"
#include "ovs-ext/userspace/search/classes.h"

#define CLASSES_MAP \
    (((MAP_1 << GTPU_CLASSES_U64S) - 1) << (GTPU_KEY_SHIFT + GTPU_KEY_U64S))

/* A port's cached flows are crowded if they have this many masks, or if this
 * many of them match on ports or inner addresses.  With offload, the masks
 * matter less, since most packets then take no lookup. */
#define CROWDED_MASKS (dpif_offload_enabled() ? 256U : 64U)
#define CROWDED_FLOWS 4096

/* 'key->len' must be set. */
static void
key_append_classes(struct netdev_flow_key *key,
                   const struct gtpu_classes *classes)
{
    memcpy((char *) &key->mf + key->len, classes, sizeof *classes);
    key->mf.map.bits[GTPU_KEY_UNIT] |= CLASSES_MAP;
    key->len += sizeof *classes;
}

static bool
dpcls_has_classes(const struct dpcls *cls)
{
    const struct dpcls_subtable *subtable;

    PVECTOR_FOR_EACH(subtable, &cls->subtables)
    {
        if (subtable->mask.mf.map.bits[GTPU_KEY_UNIT] & CLASSES_MAP) {
            return true;
        }
    }
    return false;
}

/* Like dpcls_lookup(), for the 'keys' of the packets in 'batch'.  A key keeps
 * its classes if its flow matches on them.  The other caches, which look up
 * keys without classes, then never find that flow. */
static bool
dpcls_lookup_with_classes(struct dp_netdev_pmd_thread *pmd,
                          struct dp_packet_batch *batch, struct dpcls *cls,
                          struct netdev_flow_key *keys[],
                          struct dpcls_rule **rules, size_t n, int *n_lookups)
{
    const struct gtpu_demand *demand = gtpu_tracker_get(&pmd->gtpu);
    struct gtpu_classes classes[NETDEV_MAX_BURST];
    const struct miniflow *mfs[NETDEV_MAX_BURST];
    bool has_classes = demand && demand->class_map && dpcls_has_classes(cls);

    for (size_t i = 0; has_classes && i < n; i++) {
        mfs[i] = &keys[i]->mf;
    }
    has_classes = has_classes
                  && classes_of_packets(&demand->classes, mfs, batch->packets,
                                        n, classes);
    for (size_t i = 0; has_classes && i < n; i++) {
        key_append_classes(keys[i], &classes[i]);
    }

    bool found_all = dpcls_lookup(cls, (const struct netdev_flow_key **) keys,
                                  rules, n, n_lookups);
    for (size_t i = 0; has_classes && i < n; i++) {
        if (!rules[i]
            || !(rules[i]->mask->mf.map.bits[GTPU_KEY_UNIT] & CLASSES_MAP)) {
            keys[i]->mf.map.bits[GTPU_KEY_UNIT] &= ~CLASSES_MAP;
            keys[i]->len -= sizeof classes[i];
        }
    }
    return found_all;
}

static bool
dpcls_is_crowded(const struct dpcls *cls)
{
    const struct dpcls_subtable *subtable;
    size_t n_flows = 0;

    if (cmap_count(&cls->subtables_map) >= CROWDED_MASKS) {
        return true;
    }
    CMAP_FOR_EACH (subtable, cmap_node, &cls->subtables_map) {
        const struct flowmap *map = &subtable->mask.mf.map;

        if (FLOWMAP_HAS_FIELD(map, tp_dst)
            || FLOWMAP_HAS_FIELD(map, gtpu.tp_dst)
            || FLOWMAP_HAS_FIELD(map, gtpu.ipv4_dst)
            || FLOWMAP_HAS_FIELD(map, gtpu.ipv6_src)
            || FLOWMAP_HAS_FIELD(map, gtpu.ipv6_dst)) {
            n_flows += cmap_count(&subtable->rules);
        }
    }
    return n_flows >= CROWDED_FLOWS;
}

/* Adds all its classes to 'key', the whole key of a packet that has missed in
 * 'cls', which may be NULL. */
static void
dp_netdev_add_classes(const struct dpcls *cls, struct netdev_flow_key *key)
{
    struct gtpu_classes classes;

    if (dl_type_is_ip_any(MINIFLOW_GET_BE16(&key->mf, dl_type))
        && classes_of_key(&key->mf, &classes)) {
        classes.is_crowded = cls && dpcls_is_crowded(cls);
        key_append_classes(key, &classes);
    }
}
