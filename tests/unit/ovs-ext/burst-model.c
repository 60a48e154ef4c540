/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "tests/unit/ovs-ext/burst-model.h"

#include "netlink.h"
#include "odp-netlink.h"
#include "openvswitch/hmap.h"
#include "openvswitch/meta-flow.h"
#include "ovs-ext/userspace/action/mark-dscp.h"
#include "ovs-ext/userspace/action/mark-execute.h"
#include "ovs-ext/userspace/bridge-id.h"
#include "ovs-ext/userspace/burst/burst.h"
#include "ovs-ext/userspace/match/gtpu-extract.h"

/* clang-format off */
static const enum mf_field_id fields[] = {
    MFF_ETH_SRC, MFF_ETH_DST, MFF_VLAN_VID, MFF_VLAN_PCP, MFF_IPV4_SRC,
    MFF_IPV4_DST, MFF_IPV6_SRC, MFF_IPV6_DST, MFF_IPV6_LABEL, MFF_IP_PROTO,
    MFF_IP_DSCP, MFF_IP_ECN, MFF_IP_TTL, MFF_TCP_SRC, MFF_TCP_DST,
    MFF_TCP_FLAGS, MFF_GTPU_ERROR, MFF_GTPU_MSG_TYPE, MFF_GTPU_TEID,
    MFF_GTPU_PDU_TYPE, MFF_GTPU_QFI, MFF_GTPU_RQI, MFF_INNER_IP_VERSION,
    MFF_INNER_IP_DSCP, MFF_INNER_IP_PROTO, MFF_INNER_IP_SRC,
    MFF_INNER_IPV6_DST, MFF_INNER_TP_DST, MFF_SESSION_DIRECTION,
    MFF_SESSION_5QI, MFF_SESSION_DNN, MFF_ENCAP_TYPE, MFF_ENCAP_KEY,
    MFF_REFLECTED_OUTER, MFF_REFLECTED_INNER,
};
/* clang-format on */

struct model_flow {
    struct hmap_node node;
    struct flow key;
    struct miniflow *mask;
    struct ofpbuf *actions;
};

struct model {
    struct flow_wildcards masks[2]; /* By "gtpu_valid". */
    struct hmap flows;
    uint32_t basis; /* Of the hash that chooses the actions. */
    struct gtpu_tracker tracker;
    struct shortcuts shortcuts;
};

struct model *
model_create(uint64_t gtpu_fields, uint64_t other_fields)
{
    struct model *m = xzalloc(sizeof *m);

    for (int is_gtpu = 0; is_gtpu < 2; is_gtpu++) {
        struct flow_wildcards *wc = &m->masks[is_gtpu];

        WC_MASK_FIELD(wc, in_port);
        WC_MASK_FIELD(wc, dl_type);
        WC_MASK_FIELD(wc, nw_frag);
        WC_MASK_FIELD(wc, gtpu.valid);
        for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
            if ((is_gtpu ? gtpu_fields : other_fields) >> i & 1) {
                mf_mask_field(mf_from_id(fields[i]), wc);
            }
        }
    }
    hmap_init(&m->flows);
    return m;
}

/* Puts the tunnels with TEIDs 1 and 2 to 192.0.2.10 in the session table, or
 * takes them out if 'qi' is 0.  The second does not carry IP. */
void
model_set_sessions(uint8_t qi)
{
    static struct tunnel_spec spec = {
        .id.address = {[10] = 0xff, 0xff, 192, 0, 2, 10},
        .direction = SESSION_UPLINK,
        .n_entries = 2,
        .entries = {{.qfi = 1, .qi = 5}, {.qfi = SESSION_ANY_QFI}}};

    for (spec.id.teid = 1; spec.id.teid <= 2; spec.id.teid++) {
        spec.removed = !qi;
        spec.entries[0].flags = spec.id.teid == 2 ? ENTRY_NOT_IP : 0;
        spec.entries[1].qi = qi;
        session_table_set(&spec, 0);
    }
}

void
model_remove_flows(struct model *m)
{
    struct model_flow *flow;

    HMAP_FOR_EACH_POP(flow, node, &m->flows)
    {
        shortcuts_invalidate(&m->shortcuts);
        gtpu_tracker_remove(&m->tracker, &flow->key.gtpu, flow->mask);
        ofpbuf_delete(flow->actions);
        free(flow->mask);
        free(flow);
    }
}

void
model_destroy(struct model *m)
{
    model_remove_flows(m);
    model_set_sessions(0);
    reflect_table_flush(BRIDGE_ID_NONE);
    hmap_destroy(&m->flows);
    free(m);
    ovsrcu_quiesce();
}

/* Takes some of the bits of '*bits' for a number below 'n'. */
static unsigned int
draw(uint64_t *bits, unsigned int n)
{
    unsigned int number = *bits % n;

    *bits /= n;
    return number;
}

static struct dscp_mark
draw_mark(uint64_t *bits)
{
    uint8_t op = draw(bits, DSCP_SESSION);

    return (struct dscp_mark) {op, op == DSCP_SET ? draw(bits, 64) : 0};
}

/* Up to two marks, perhaps an action that reads the hash, and an output. */
static void
set_actions(const struct model *m, struct model_flow *flow)
{
    uint64_t bits = (uint64_t) flow_hash(&flow->key, m->basis) << 32
                    | flow_hash(&flow->key, ~m->basis);
    struct ofpbuf *actions = ofpbuf_new(0);

    for (unsigned int n = draw(&bits, 3); n; n--) {
        struct mark_dscp mark = {.outer = draw_mark(&bits)};

        mark.inner = draw_mark(&bits);
        if (!draw(&bits, 4)) {
            mark.reflect = (struct reflection) REFLECTION_DEFAULT;
            mark.reflect.op = REFLECT_OUTER + draw(&bits, 2);
        }
        mark_dscp_odp_put(&mark, actions);
    }
    if (draw(&bits, 2)) {
        nl_msg_put_u32(actions, OVS_ACTION_ATTR_LB_OUTPUT, 1);
    }
    nl_msg_put_u32(actions, OVS_ACTION_ATTR_OUTPUT, draw(&bits, 2));
    ofpbuf_delete(flow->actions);
    flow->actions = actions;
}

void
model_change_actions(struct model *m)
{
    struct model_flow *flow;

    m->basis++;
    HMAP_FOR_EACH (flow, node, &m->flows) {
        set_actions(m, flow);
        shortcuts_invalidate(&m->shortcuts);
    }
}

/* Returns the flow for 'key', which it creates if there is none. */
static struct model_flow *
get_flow(struct model *m, struct flow key)
{
    const struct flow_wildcards *wc = &m->masks[key.gtpu.valid];
    struct model_flow *flow;

    flow_zero_wildcards(&key, wc);
    HMAP_FOR_EACH_WITH_HASH (flow, node, flow_hash(&key, 0), &m->flows) {
        if (flow_equal(&flow->key, &key)) {
            return flow;
        }
    }
    flow = xzalloc(sizeof *flow);
    flow->key = key;
    flow->mask = miniflow_create(&wc->masks);
    set_actions(m, flow);
    gtpu_tracker_add(&m->tracker, &key.gtpu, flow->mask);
    hmap_insert(&m->flows, &flow->node, flow_hash(&key, 0));
    return flow;
}

static struct burst_part
part_of(const struct model_flow *flow, struct dp_packet_batch *packets)
{
    return (struct burst_part) {packets, &flow->key, flow->actions->data,
                                flow->actions->size};
}

/* Executes the marks of 'part', and returns it without them. */
static struct burst_part
execute_marks(struct burst_part part)
{
    while (part.actions->nla_type == OVS_ACTION_ATTR_MARK_DSCP) {
        mark_dscp_execute(part.packets, nl_attr_get(part.actions));
        part.actions_len -= part.actions->nla_len;
        part.actions = nl_attr_next(part.actions);
    }
    return part;
}

/* A packet as the ordinary path has it. */
struct expected {
    struct dp_packet *packet;
    struct model_flow *flow;
    uint16_t tcp_flags;
};

static bool
have_same_bytes(const struct dp_packet *a, const struct dp_packet *b)
{
    return dp_packet_size(a) == dp_packet_size(b)
           && !memcmp(dp_packet_data(a), dp_packet_data(b), dp_packet_size(a));
}

/* Checks 'packet', which has had its marks and has 'rest' yet to come. */
static void
check_packet(struct dp_packet *packet, const struct burst_part *rest,
             const struct expected *e)
{
    struct dp_packet_batch batch;

    ovs_assert(e->packet && e->flow);
    dp_packet_batch_init_packet(&batch, e->packet);

    struct burst_part wanted = execute_marks(part_of(e->flow, &batch));
    ovs_assert(rest->actions_len == wanted.actions_len);
    ovs_assert(!memcmp(rest->actions, wanted.actions, wanted.actions_len));
    ovs_assert(have_same_bytes(packet, e->packet));

    /* All but the buffer: sizes, offsets, offloads, hash and metadata. */
    if (rest->actions->nla_type == OVS_ACTION_ATTR_OUTPUT) {
        dp_packet_set_rss_hash(packet, dp_packet_get_rss_hash(e->packet));
    }
    ovs_assert(
        !memcmp(&packet->allocated_, &e->packet->allocated_,
                sizeof *packet - offsetof(struct dp_packet, allocated_)));
}

static void
check_hits(struct burst *b, const struct expected expected[])
{
    size_t n = 0;

    for (const struct burst_hit *h = b->hits; h < &b->hits[b->n_hits]; h++) {
        const struct expected *e = &expected[h->index];

        ovs_assert(e->packet && h->flow == e->flow
                   && h->tcp_flags == e->tcp_flags
                   && h->size == dp_packet_size(e->packet));
    }
    for (size_t i = 0; i < b->n_parts; i++) {
        struct burst_part rest = execute_marks(b->parts[i]);
        struct dp_packet *packet;
        size_t k = 0;

        /* A packet that is out of order is not found. */
        DP_PACKET_BATCH_FOR_EACH (j, packet, rest.packets) {
            while (b->arrival.packets[k] != packet) {
                ovs_assert(++k < b->arrival.count);
            }
            check_packet(packet, &rest, &expected[k++]);
            n++;
        }
    }
    ovs_assert(n == b->n_hits);
}

/* Returns a copy of 'packet' that differs only in where its bytes are. */
static struct dp_packet *
copy_packet(const struct dp_packet *packet)
{
    struct dp_packet *copy = xmemdup(packet, sizeof *packet);

    dp_packet_set_base(copy, xmemdup(dp_packet_base(packet),
                                     dp_packet_get_allocated(packet)));
    return copy;
}

/* Takes 'packets' in at 'port', and frees them.  Aborts if the two paths
 * differ.  Returns how many packets had shortcuts. */
size_t
model_receive(struct model *m, struct dp_packet_batch *packets, uint32_t port)
{
    static struct burst b;
    const struct gtpu_demand *demand = gtpu_tracker_get(&m->tracker);
    const size_t n = dp_packet_batch_size(packets);
    struct expected expected[NETDEV_MAX_BURST] = {0};

    for (size_t i = 0; i < n; i++) {
        struct dp_packet *copy = copy_packet(packets->packets[i]);
        struct flow key;

        pkt_metadata_init(&copy->md, u32_to_odp(port));
        flow_extract(copy, &key);
        expected[i] =
            (struct expected) {copy, get_flow(m, key), ntohs(key.tcp_flags)};
    }

    burst_begin(&b, demand ? demand : gtpu_tracker_get(&m->tracker), packets,
                &m->shortcuts, u32_to_odp(port));
    ovs_assert(b.n_hits + packets->count == n);
    for (size_t i = 0, k = 0; i < n && k < packets->count; i++) {
        if (packets->packets[k] == b.arrival.packets[i]) {
            struct model_flow *flow = expected[i].flow;
            struct dp_packet_batch one;

            dp_packet_batch_init_packet(&one, packets->packets[k++]);
            ovs_assert(have_same_bytes(one.packets[0], expected[i].packet));
            if (b.demand == gtpu_tracker_get(&m->tracker)) {
                burst_learn(&b, &m->shortcuts,
                            &(struct shortcut_flow) {flow, flow->mask,
                                                     part_of(flow, &one)});
            }
        }
    }
    check_hits(&b, expected);

    for (size_t i = 0; i < n; i++) {
        dp_packet_delete(expected[i].packet);
    }
    dp_packet_delete_batch(&b.arrival, true);
    return b.n_hits;
}
