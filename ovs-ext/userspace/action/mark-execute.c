/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/action/mark-execute.h"

#include "coverage.h"
#include "ovs-ext/userspace/action/fragment-cache.h"
#include "ovs-ext/userspace/action/mark-headers.h"
#include "ovs-ext/userspace/action/mark-reflect.h"
#include "ovs-ext/userspace/session/bridge-counts.h"
#include "ovs-ext/userspace/session/session-table.h"
#include "qosmap/dscp.h"
#include "timeval.h"

COVERAGE_DEFINE(mark_dscp_inner_guarded);
COVERAGE_DEFINE(mark_dscp_no_inner_ip);

void
mark_count_inner_guarded(void)
{
    COVERAGE_INC(mark_dscp_inner_guarded);
}

void
mark_count_no_inner_ip(void)
{
    COVERAGE_INC(mark_dscp_no_inner_ip);
}

static void
set_outer(struct dp_packet_batch *batch, uint8_t dscp)
{
    struct dp_packet *packet;

    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct ip_ref outer = headers_find_outer(packet);

        if (OVS_LIKELY(outer.version)) {
            mark_set_dscp(outer, dscp, NO_TUNNEL_CSUM);
        }
    }
}

static void __attribute__((noinline))
mark_encap(const struct dp_packet *packet, struct ip_ref outer,
           struct dscp_mark outer_mark, struct dscp_mark inner_mark)
{
    struct encap e;

    headers_find_encap(packet, outer, &e);

    struct tunnel_csum gre = {ALIGNED_CAST(ovs_be16 *, e.checksum), false};
    mark_headers(packet, outer,
                 (struct ip_ref) {CONST_CAST(uint8_t *, e.payload), e.version},
                 e.type == ENCAP_PMIP_UDP ? mark_udp_csum(packet) : gre,
                 outer_mark, inner_mark);
}

static void
mark_tunnel(struct dp_packet_batch *batch, struct dscp_mark outer_mark,
            struct dscp_mark inner_mark)
{
    struct dp_packet *packet;

    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct ip_ref outer = headers_find_outer(packet);
        struct gtpu_message msg;

        if (headers_find_gtpu(packet, outer, &msg)) {
            session_table_limit_message(outer.header, outer.version, &msg);
            mark_message(packet, outer, &msg, gtpu_inner_version(&msg),
                         outer_mark, inner_mark);
        } else {
            mark_encap(packet, outer, outer_mark, inner_mark);
        }
    }
}

/* Charges 'packet' to its session's rates if it is within them.  A marking may
 * have changed the inner DSCP that selected the packet's entry, so 'mark' has
 * the original. */
static enum rate_verdict
charge(const struct dp_packet *packet, struct ip_ref outer,
       const struct mark_dscp *mark, long long int now)
{
    struct gtpu_message msg;
    struct encap encap;

    if (headers_find_gtpu(packet, outer, &msg)) {
        return session_table_charge(outer.header, outer.version, &msg, mark,
                                    now);
    }
    return headers_find_encap(packet, outer, &encap)
               ? session_table_charge_encap(outer.header, outer.version,
                                            &encap, mark, now)
               : RATE_UNCHARGED;
}

static void __attribute__((noinline))
enforce_rates(struct dp_packet_batch *batch, const struct mark_dscp *mark)
{
    const size_t n = dp_packet_batch_size(batch);
    long long int now = time_usec();
    struct dp_packet *packet;
    size_t i;

    DP_PACKET_BATCH_REFILL_FOR_EACH (i, n, packet, batch) {
        struct ip_ref outer = headers_find_outer(packet);

        if (packet->md.rate_verdict == RATE_UNCHARGED) {
            packet->md.rate_verdict = charge(packet, outer, mark, now);
        }
        if (packet->md.rate_verdict == RATE_EXCEEDED) {
            if (mark->excess == EXCESS_DROP) {
                dp_packet_delete(packet);
                continue;
            }
            if (mark->excess & EXCESS_SET && outer.version) {
                mark_set_dscp(outer, mark->excess & DSCP_MAX, NO_TUNNEL_CSUM);
            }
        }
        dp_packet_batch_add(batch, packet);
    }
}

static void __attribute__((noinline))
mark_fragments(struct dp_packet_batch *batch, enum fragment_op op,
               uint16_t bridge)
{
    struct dp_packet *packet;

    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        struct ip_ref outer = headers_find_outer(packet);
        struct fragment fragment;

        if (!outer.version
            || !fragment_identify(packet, outer.version, bridge, &fragment)
            || fragment.is_later != (op == FRAGMENTS_FOLLOW)) {
            continue;
        }
        if (op == FRAGMENTS_REMEMBER) {
            fragment_cache_put(&fragment,
                               gtpu_ip_dscp(outer.header, outer.version));
        } else if (op == FRAGMENTS_FORGET) {
            fragment_cache_remove(&fragment);
        } else {
            int dscp = fragment_cache_get(&fragment);

            if (dscp >= 0) {
                mark_set_dscp(outer, dscp, NO_TUNNEL_CSUM);
            }
        }
    }
}

/* Applies 'mark' to each packet in 'batch'.  Frees those that it drops. */
void
mark_dscp_execute(struct dp_packet_batch *batch, const struct mark_dscp *mark)
{
    if (mark_needs_inner(mark->outer, mark->inner)) {
        mark_tunnel(batch, mark->outer, mark->inner);
    } else if (mark->outer.op == DSCP_SET) {
        set_outer(batch, mark->outer.dscp);
    }
    if (OVS_UNLIKELY(mark->reflect.op)) {
        mark_reflect_execute(batch, &mark->reflect, mark->bridge);
    }
    if (OVS_UNLIKELY(mark->excess)) {
        enforce_rates(batch, mark);
    }
    if (OVS_UNLIKELY(mark->fragments)) {
        mark_fragments(batch, mark->fragments, mark->bridge);
    }
    if (OVS_UNLIKELY(mark->count)) {
        bridge_counts_add(mark->bridge, batch, mark->count);
    }
}
