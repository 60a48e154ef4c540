/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/local-datapath.h"

#include "ovs-ext/userspace/in-process.h"
#include "policy/decision.h"

#define MSEC_PER_TICK (1000 / REFLECT_TICKS_PER_SEC)

/* No rule outlasts a gap this long.  Counting longer gaps in full would only
 * use up the clock's 32 bits of ticks. */
#define MAX_GAP_USEC ((UINT16_MAX + 1LL) * 1000000)
#define MAX_ELAPSED_USEC (1000LL * MSEC_PER_TICK * INT32_MAX)

/* Makes flow_extract() parse as the private switch does, and detaches the
 * reflective rules and the fragment cache from the system's clock. */
void
local_datapath_init(void)
{
    flow_limit_vlans(FLOW_MAX_VLAN_HEADERS);
    local_datapath_set_clock(0);
}

/* Adds, replaces or removes the tunnel in 'spec'. */
void
local_datapath_set_tunnel(const struct tunnel_spec *spec)
{
    session_table_set(spec, 0);
    ovsrcu_quiesce();
}

bool
local_datapath_has_tunnels(void)
{
    return session_table_array();
}

/* Starts to load the table's slot for the GTP-U header 'gtp' in the IP packet
 * at 'ip'. */
void
local_datapath_prefetch_tunnel(const uint8_t *ip, int ip_version,
                               const uint8_t *gtp)
{
    struct session_array *array = session_table_array();

    if (array) {
        uint32_t hash =
            session_key_hash(session_key_of_gtpu(ip, ip_version, gtp));

        OVS_PREFETCH(&array->slots[hash >> array->shift]);
    }
}

/* Looks up the tunnel of the IP packet at 'ip', which 'key' describes. */
struct local_tunnel
local_datapath_find_tunnel(const uint8_t *ip, int ip_version,
                           const struct gtpu_key *key)
{
    struct local_tunnel tunnel = {.has_filters = false};
    const struct tunnel_qos *qos =
        session_table_find_tunnel(ip, ip_version, key, &tunnel.id);

    tunnel.is_known = qos;
    tunnel.may_carry_ip = tunnel_qos_may_carry_ip(qos);
    for (size_t i = 0; qos && i < qos->n_entries; i++) {
        tunnel.has_filters |=
            qos->entries[i].flags & ENTRY_HAS_FILTER
            && session_entry_takes_qfi(&qos->entries[i], key);
    }
    return tunnel;
}

/* Stores in '*id' the subscriber whose prefix covers the UE address in 'key'.
 * Returns false if the session table has no such subscriber. */
bool
local_datapath_find_subscriber(const struct reflect_key *key,
                               struct tunnel_id *id)
{
    return reflect_find_subscriber(key, id);
}

/* Advances 'c' to the capture's time 'usec'.  Returns true if that changed
 * 'c->msec'. */
bool
rule_clock_advance(struct rule_clock *c, long long int usec)
{
    uint64_t old = c->msec;

    if (usec > c->latest_usec) {
        long long int gap = usec - c->latest_usec;

        c->elapsed_usec =
            MIN(c->elapsed_usec + MIN(gap, MAX_GAP_USEC), MAX_ELAPSED_USEC);
        c->latest_usec = usec;
        c->msec = ROUND_DOWN(c->elapsed_usec / 1000, MSEC_PER_TICK);
    }
    return c->msec != old;
}

void
local_datapath_set_clock(uint64_t msec)
{
    reflect_table_set_clock(msec);
    fragment_cache_set_clock((long long int) msec);
}

/* Like flow_extract(), but does not look up the reflective rules, which would
 * restart their idle timers. */
void
local_datapath_extract_without_rules(struct dp_packet *packet,
                                     struct flow *flow)
{
    struct gtpu_demand demand = gtpu_demand_all;
    struct {
        struct miniflow mf;
        uint64_t values[FLOW_U64S];
    } m;

    demand.reflects = false;
    miniflow_extract_gtpu(packet, &m.mf, &demand);
    miniflow_expand(&m.mf, flow);
}

/* Gives 'packet' the outer DSCP and the reflective rule of 'd', and does to it
 * whatever else 'mark' says. */
static void
execute(const struct policy *policy, const struct decision *d,
        struct mark_dscp *mark, struct dp_packet *packet)
{
    struct dp_packet_batch batch;

    mark->outer = (struct dscp_mark) {DSCP_SET, d->leaving[OUTER]};
    mark->bridge = BRIDGE_ID_NONE;
    if (d->reflect) {
        mark->reflect = policy->profile->reflection;
        mark->reflect.op = d->reflect;
        mark->reflect.signalled = d->is_signalled;
    }
    dp_packet_batch_init_packet(&batch, packet);
    mark_dscp_execute(&batch, mark);
    dp_packet_batch_destroy(&batch);

    /* Frees the rules that have ended. */
    if (d->reflect) {
        ovsrcu_quiesce();
    }
}

/* Creates the reflective rules that 'd' asks for, but leaves 'packet' as it
 * is. */
void
local_datapath_reflect(const struct policy *policy, const struct decision *d,
                       const struct dp_packet *packet)
{
    if (d->reflect) {
        struct dp_packet *copy = dp_packet_clone(packet);

        execute(policy, d, &(struct mark_dscp) {.count = 0}, copy);
        dp_packet_delete(copy);
    }
}

struct reflect_stats
local_datapath_count_rules(void)
{
    return reflect_table_get_stats(BRIDGE_ID_NONE);
}

/* 'packet' must have an inner IP header. */
static struct ip_ref
find_inner(const struct dp_packet *packet, struct ip_ref outer)
{
    struct gtpu_message msg;
    struct encap encap;

    if (headers_find_gtpu(packet, outer, &msg)) {
        encap.payload = msg.payload;
        encap.version = gtpu_inner_version(&msg);
    } else {
        headers_find_encap(packet, outer, &encap);
    }
    return (struct ip_ref) {CONST_CAST(uint8_t *, encap.payload),
                            encap.version};
}

/* Returns why the datapath would not write the inner IP header of 'packet', or
 * NULL if it would.  'packet' must have such a header. */
const char *
local_datapath_check_inner(const struct dp_packet *packet)
{
    struct ip_ref outer = headers_find_outer(packet);
    enum inner_guard guard =
        headers_guard_inner(packet, outer, find_inner(packet, outer));

    return guard == INNER_UNDER_AH       ? "the outer AH covers it"
           : guard == INNER_BAD_CHECKSUM ? "its checksum is wrong"
                                         : NULL;
}

/* Sets 'd->leaving' to the DSCPs that 'packet' has now. */
void
local_datapath_read_dscps(const struct dp_packet *packet, struct decision *d)
{
    struct ip_ref ip = headers_find_outer(packet);

    d->leaving[OUTER] = gtpu_ip_dscp(ip.header, ip.version);
    if (d->arrived[INNER] != NO_HEADER) {
        ip = find_inner(packet, ip);
        d->leaving[INNER] = gtpu_ip_dscp(ip.header, ip.version);
    }
}

/* Returns what a switch does about the other fragments of a packet's datagram.
 * It follows only the datagrams that the policy looks at. */
static enum fragment_op
get_fragment_op(const struct policy *policy, const struct decision *d,
                uint8_t nw_frag)
{
    if (nw_frag & FLOW_NW_FRAG_LATER) {
        return FRAGMENTS_FOLLOW;
    }
    if (!d->is_classified) {
        return d->skip == SKIP_NOT_G_PDU ? FRAGMENTS_REMEMBER
                                         : FRAGMENTS_FORGET;
    }
    return d->traffic != TRAFFIC_IP || policy->needs.traffic & TRAFFIC_OF_IP
               ? FRAGMENTS_REMEMBER
               : FRAGMENTS_FORGET;
}

/* Sets the priority in the outermost tag of 'packet', unless the tag has that
 * already.  Like a switch, clears the DEI bit.  Returns true if it did. */
static bool
set_vlan_priority(struct dp_packet *packet, uint8_t priority)
{
    struct vlan_eth_header *header = dp_packet_data(packet);

    if (vlan_tci_to_pcp(header->veth_tci) == priority) {
        return false;
    }
    header->veth_tci &= htons(VLAN_VID_MASK);
    header->veth_tci |= htons(priority << VLAN_PCP_SHIFT);
    return true;
}

/* Does to 'packet' what 'd' says, and corrects 'd->leaving' where the result
 * is another.  'nw_frag' is that of the packet's flow, or 0 to ignore
 * fragments.  Returns true if 'packet' has changed. */
bool
local_datapath_mark(const struct policy *policy, struct decision *d,
                    uint8_t nw_frag, struct dp_packet *packet)
{
    struct mark_dscp mark = {
        .fragments = nw_frag ? get_fragment_op(policy, d, nw_frag) : 0};

    if (d->leaving[INNER] != d->arrived[INNER]) {
        if (local_datapath_check_inner(packet)) {
            d->leaving[INNER] = d->arrived[INNER];
        } else {
            mark.inner = (struct dscp_mark) {DSCP_SET, d->leaving[INNER]};
        }
    }
    execute(policy, d, &mark, packet);
    if (mark.fragments == FRAGMENTS_FOLLOW) {
        local_datapath_read_dscps(packet, d);
    }
    return (d->vlan_priority != DSCP_MAP_KEEP
            && set_vlan_priority(packet, d->vlan_priority))
           || memcmp(d->leaving, d->arrived, sizeof d->leaving) != 0;
}
