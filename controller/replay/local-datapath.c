/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/local-datapath.h"

#include "ovs-ext/userspace/in-process.h"
#include "policy/interpreter.h"

#define MSEC_PER_TICK (1000 / REFLECT_TICKS_PER_SEC)

/* No rule outlasts a gap this long.  Counting longer gaps in full would only
 * use up the clock's 32 bits of ticks. */
#define MAX_GAP_USEC ((UINT16_MAX + 1LL) * 1000000)
#define MAX_ELAPSED_USEC (1000LL * MSEC_PER_TICK * INT32_MAX)

/* Makes flow_extract() parse as the private switch does, and detaches the
 * reflective rules from the system's clock. */
void
local_datapath_init(void)
{
    flow_limit_vlans(FLOW_MAX_VLAN_HEADERS);
    reflect_table_set_clock(0);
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
}

/* Creates the reflective rules that the switch creates for 'packet', which has
 * the key 'flow' and arrives on 'port'. */
void
local_datapath_reflect(const struct policy *policy,
                       const struct dp_packet *packet, const struct flow *flow,
                       const char *port)
{
    struct verdict v;

    policy_classify(policy, flow, port, &v);
    if (v.skip || !verdict_is_reflective(&v)) {
        return;
    }
    policy_decide(policy, &v);
    if (v.reflect) {
        struct mark_dscp mark = {.outer = {DSCP_SET, v.leaving[OUTER]},
                                 .bridge = BRIDGE_ID_NONE,
                                 .reflect = policy->profile->reflection};
        struct dp_packet_batch batch;

        mark.reflect.op = v.reflect;
        mark.reflect.signalled = v.dnns[0]->reflective == REFLECTIVE_SIGNALLED;
        dp_packet_batch_init_packet(&batch, dp_packet_clone(packet));
        mark_dscp_execute(&batch, &mark);
        dp_packet_delete_batch(&batch, true);

        /* Frees the rules that have ended. */
        ovsrcu_quiesce();
    }
}

struct reflect_stats
local_datapath_count_rules(void)
{
    return reflect_table_get_stats(BRIDGE_ID_NONE);
}

/* Returns why the datapath would not write the inner IP header of 'packet', or
 * NULL if it would.  'packet' must have such a header. */
const char *
local_datapath_check_inner(const struct dp_packet *packet)
{
    struct ip_ref outer = headers_find_outer(packet);
    struct gtpu_message msg;
    struct encap encap;

    if (headers_find_gtpu(packet, outer, &msg)) {
        encap.payload = msg.payload;
        encap.version = gtpu_inner_version(&msg);
    } else {
        headers_find_encap(packet, outer, &encap);
    }

    enum inner_guard guard = headers_guard_inner(
        packet, outer,
        (struct ip_ref) {CONST_CAST(uint8_t *, encap.payload), encap.version});
    return guard == INNER_UNDER_AH       ? "the outer AH covers it"
           : guard == INNER_BAD_CHECKSUM ? "its checksum is wrong"
                                         : NULL;
}
