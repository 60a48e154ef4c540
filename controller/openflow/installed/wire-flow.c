/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/installed/wire-flow.h"

#include "byte-order.h"
#include "hash.h"
#include "nx-match.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-port.h"
#include "openvswitch/ofpbuf.h"
#include "util.h"

/* Returns a flow with 'match' and 'ofpacts', for the caller to free.  The
 * caller must fill in the cookie, table and priority. */
struct wire_flow *
wire_flow_create(enum ofp_version version, const struct match *match,
                 const struct ofpact *ofpacts, size_t ofpacts_len)
{
    uint64_t stub[1024 / 8];
    struct ofpbuf b = OFPBUF_STUB_INITIALIZER(stub);

    oxm_put_match(&b, match, version);
    size_t match_size = b.size;
    ofpacts_put_openflow_instructions(ofpacts, ofpacts_len, &b, version);

    struct wire_flow *flow = xzalloc(sizeof *flow + b.size);
    flow->match_size = match_size;
    flow->size = b.size;
    memcpy(flow->data, b.data, b.size);
    ofpbuf_uninit(&b);
    return flow;
}

uint32_t
wire_flow_hash_match(const struct wire_flow *flow)
{
    return hash_bytes(flow->data, flow->match_size, 0);
}

bool
wire_flow_same_match(const struct wire_flow *a, const struct wire_flow *b)
{
    return a->match_size == b->match_size
           && !memcmp(a->data, b->data, a->match_size);
}

/* Returns true if replacing 'a' by 'b' would change nothing. */
bool
wire_flow_same_effect(const struct wire_flow *a, const struct wire_flow *b)
{
    return a->cookie == b->cookie && a->expires == b->expires
           && a->is_rewritten == b->is_rewritten && a->size == b->size
           && !memcmp(a->data, b->data, a->size);
}

/* Orders flows by table, and in one table with the lowest priority first. */
int
wire_flow_compare_places(const struct wire_flow *a, const struct wire_flow *b)
{
    if (a->table != b->table) {
        return a->table - b->table;
    }
    return a->priority != b->priority
               ? a->priority - b->priority
               : memcmp(a->data, b->data, MIN(a->match_size, b->match_size));
}

static uint32_t
hash_identity(const struct wire_flow *flow)
{
    return hash_int(flow->table << 16 | flow->priority,
                    wire_flow_hash_match(flow));
}

void
wire_flows_insert(struct hmap *flows, struct wire_flow *flow)
{
    hmap_insert(flows, &flow->node, hash_identity(flow));
}

/* Returns the flow that adding 'like' would replace, or NULL. */
struct wire_flow *
wire_flows_find(const struct hmap *flows, const struct wire_flow *like)
{
    struct wire_flow *flow;

    HMAP_FOR_EACH_WITH_HASH (flow, node, hash_identity(like), flows) {
        if (flow->table == like->table && flow->priority == like->priority
            && wire_flow_same_match(flow, like)) {
            return flow;
        }
    }
    return NULL;
}

/* Frees the flows, and leaves the map as if new. */
void
wire_flows_clear(struct hmap *flows)
{
    struct wire_flow *flow;

    HMAP_FOR_EACH_SAFE (flow, node, flows) {
        free(flow);
    }
    hmap_destroy(flows);
    hmap_init(flows);
}

/* Returns a flow_mod for 'flow'.  'command' is OFPFC_ADD or
 * OFPFC_DELETE_STRICT. */
struct ofpbuf *
wire_flow_encode(const struct wire_flow *flow, enum ofp_version version,
                 enum ofp_flow_mod_command command)
{
    bool add = command == OFPFC_ADD;
    bool counts = wire_flow_is(flow, FLOW_COUNTER) || tag_counts(flow->cookie);

    /* With a whole cookie to match, Open vSwitch would walk every flow that
     * has it, instead of looking up the one to delete. */
    struct ofp11_flow_mod ofm = {
        .cookie = htonll(flow->cookie),
        .cookie_mask =
            add || flow->is_rewritten ? 0 : htonll(PROGRAM_COOKIE_MASK),
        .table_id = flow->table,
        .command = command,
        .priority = htons(flow->priority),
        .buffer_id = OVS_BE32_MAX,
        .out_port = ofputil_port_to_ofp11(OFPP_ANY),
        .out_group = htonl(OFPG_ANY),
        .importance =
            htons(add && version >= OFP14_VERSION ? PROGRAM_SIGNATURE : 0),
        .flags = htons(add && counts ? OFPFF12_RESET_COUNTS : 0)};
    struct ofpbuf *msg =
        ofpraw_alloc(OFPRAW_OFPT11_FLOW_MOD, version, sizeof ofm + flow->size);

    ofpbuf_put(msg, &ofm, sizeof ofm);
    ofpbuf_put(msg, flow->data, add ? flow->size : flow->match_size);
    ofpmsg_update_length(msg);
    return msg;
}

/* Appends 'flow' in ovs-ofctl's syntax. */
void
wire_flow_format(const struct wire_flow *flow, enum ofp_version version,
                 struct ds *s)
{
    struct ofpbuf *msg = wire_flow_encode(flow, version, OFPFC_ADD);
    struct ofpact_format_params params = {.s = s};
    struct ofputil_flow_mod fm;
    struct ofpbuf ofpacts;

    ofpbuf_init(&ofpacts, 0);
    ds_put_format(s, "cookie=%#" PRIx64 ",table=%d,", flow->cookie,
                  flow->table);
    if (!ofputil_decode_flow_mod(&fm, msg->data,
                                 ofputil_protocol_from_ofp_version(version),
                                 NULL, NULL, &ofpacts, OFPP_MAX, OFPTT_ALL)) {
        minimatch_format(&fm.match, NULL, NULL, s, fm.priority);
        ds_put_cstr(s, " actions=");
        ofpacts_format(fm.ofpacts, fm.ofpacts_len, &params);
        minimatch_destroy(&fm.match);
    }
    ofpbuf_uninit(&ofpacts);
    ofpbuf_delete(msg);
}
