/* SPDX-License-Identifier: Apache-2.0 */

/* Builds the rte_flow items for a G-PDU, from its GTP header on.
 *
 * The items use only fields that mlx5 matches, except for the GTP version,
 * which is therefore optional.  These checks are left to the NIC's parser:
 *
 *   - It matches only headers that are whole within the IP and UDP lengths
 *     around them, and within the frame.
 *
 *   - It takes only version 1 for GTP, and reads the first PDU Session
 *     Container.
 *
 *   - It finds an inner header only after a sound chain of at most 64 GTP-U
 *     extensions, and a protocol after at most 16 IPv6 extensions.
 *
 *   - It takes only a real IP packet for one, as docs/openflow.md defines it.
 *     Otherwise an Ethernet payload may get a wrong outer DSCP, though the
 *     payload never changes. */

#ifndef OFFLOAD_ITEMS_H
#define OFFLOAD_ITEMS_H 1

#include <rte_flow.h>
#include <stdbool.h>

struct gtpu_key;

/* This struct points into itself, so it cannot be copied. */
struct offload_items {
    struct rte_flow_item items[4]; /* Without an END. */
    size_t n;

    /* Each is a spec and its mask. */
    struct rte_flow_item_gtp gtp[2];
    struct rte_flow_item_gtp_psc psc[2];
    struct rte_flow_item_ipv4 ipv4[2];
    struct rte_flow_item_ipv6 ipv6[2];
    struct rte_flow_item_tcp tcp[2];
    struct rte_flow_item_udp udp[2];
};

void offload_items_init(struct offload_items *, const struct gtpu_key *key,
                        const struct gtpu_key *mask, bool with_version);

#endif /* offload-items.h */
