/* SPDX-License-Identifier: Apache-2.0 */

/* A NIC in software, for ovs-vswitchd to preload: it takes the place of DPDK's
 * rte_flow functions, and runs their rules on the packets of net_null ports.
 *
 * It is written from DPDK's documentation and shares no code with the switch.
 * Its parser does what offload-items.h assumes of a NIC and no more, so that a
 * rule which leaves out a condition takes packets that it should not.  It
 * refuses what mlx5 does.  tests/lib/rigs/nic.py is its other end. */

#ifndef SOFT_NIC_H
#define SOFT_NIC_H 1

#include <rte_flow.h>
#include <stdbool.h>
#include <sys/queue.h>

#define MAX_HEADERS 12
#define MAX_ACTIONS 12
#define MAX_HEADER_SIZE 40 /* Of the part that an item can match. */
#define MAX_FRAME 2000

/* How it differs from mlx5. */
enum quirk {
    NO_TRANSFER = 1 << 0,
    NO_INGRESS = 1 << 1,
    NO_JUMP = 1 << 2,
    ANY_GTP_VERSION = 1 << 3, /* Its parser takes any; an item can match it. */
    STALL = 1 << 4,           /* Creating a rule takes until this is lifted. */
};

struct header {
    enum rte_flow_item_type type;
    uint8_t *data;

    /* A VLAN tag follows Ethernet, or a fragment header IPv6. */
    bool has_more;
};

struct packet {
    uint8_t data[MAX_FRAME + RTE_VLAN_HLEN * MAX_ACTIONS];
    size_t size;
    struct header headers[MAX_HEADERS];
    size_t n_headers;
};

struct item {
    enum rte_flow_item_type type;
    uint8_t spec[MAX_HEADER_SIZE];
    uint8_t mask[MAX_HEADER_SIZE];
    bool has_more;
    bool has_more_mask;
};

struct action {
    enum rte_flow_action_type type;
    uint32_t value;
};

struct rte_flow {
    TAILQ_ENTRY(rte_flow) node;
    uint16_t port;
    struct rte_flow_attr attr;
    struct item items[MAX_HEADERS];
    size_t n_items;
    struct action actions[MAX_ACTIONS];
    size_t n_actions;
    uint64_t hits;
    uint64_t bytes;
};

void packet_parse(struct packet *, unsigned int quirks);
bool packet_matches(const struct packet *, const struct rte_flow *);
void packet_rewrite(struct packet *, const struct action *);

/* These return NULL, or why the rule is refused. */
const char *rule_read_items(struct rte_flow *, const struct rte_flow_item *,
                            unsigned int quirks);
const char *rule_read_actions(struct rte_flow *,
                              const struct rte_flow_action *,
                              unsigned int quirks);

bool rule_has_action(const struct rte_flow *, enum rte_flow_action_type);

#endif /* soft-nic.h */
