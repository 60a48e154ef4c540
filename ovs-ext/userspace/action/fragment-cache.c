/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/action/fragment-cache.h"

#include <netinet/ip6.h>

#include "coverage.h"
#include "dp-packet.h"
#include "flow.h"
#include "jhash.h"
#include "ovs-atomic.h"
#include "ovs-ext/common/fragment-set.h"
#include "ovs-ext/common/ovs-compat.h"
#include "ovs-thread.h"
#include "random.h"
#include "timeval.h"

COVERAGE_DEFINE(mark_dscp_no_first_fragment);

static OVS_ALIGNED_VAR(
    CACHE_LINE_SIZE) struct fragment_set sets[FRAGMENT_N_SETS];

/* The time from fragment_cache_set_clock(), or -1. */
static atomic_llong capture_msec = -1;

/* Detaches the cache from the system's clock, and sets its time to 'msec'.
 * This is for replaying a capture. */
void
fragment_cache_set_clock(long long int msec)
{
    atomic_store_relaxed(&capture_msec, msec);
}

static long long int
get_time(void)
{
    long long int msec;

    atomic_read_relaxed(&capture_msec, &msec);
    return msec < 0 ? time_msec() : msec;
}

/* Hashes a datagram's identity. */
static uint64_t
hash_identity(const void *addresses, size_t size, uint32_t id, uint16_t bridge)
{
    static struct ovsthread_once once = OVSTHREAD_ONCE_INITIALIZER;
    static uint32_t seeds[2];
    uint32_t words[2 + 2 * sizeof(struct in6_addr) / 4] = {id, bridge};

    if (ovsthread_once_start(&once)) {
        random_bytes(seeds, sizeof seeds);
        ovsthread_once_done(&once);
    }
    memcpy(&words[2], addresses, size);
    return (uint64_t) jhash_words(words, 2 + size / 4, seeds[0]) << 32
           | jhash_words(words, 2 + size / 4, seeds[1]);
}

/* Returns true, and fills in '*fragment', if 'packet' is a fragment.  Its IP
 * header must have passed flow extraction. */
bool
fragment_identify(const struct dp_packet *packet, int ip_version,
                  uint16_t bridge, struct fragment *fragment)
{
    if (ip_version == 4) {
        const struct ip_header *ip = dp_packet_l3(packet);

        if (!IP_IS_FRAGMENT(ip->ip_frag_off)) {
            return false;
        }
        fragment->is_later = ip->ip_frag_off & htons(IP_FRAG_OFF_MASK);
        fragment->hash =
            hash_identity(&ip->ip_src, 2 * sizeof ip->ip_src,
                          ip->ip_proto << 16 | ntohs(ip->ip_id), bridge);
        return true;
    }

    const struct ovs_16aligned_ip6_hdr *ip6 = dp_packet_l3(packet);
    const struct ovs_16aligned_ip6_frag *header = NULL;
    size_t size = dp_packet_l3_size(packet) - sizeof *ip6;
    const void *data = ip6 + 1;
    uint8_t proto = ip6->ip6_nxt;
    uint8_t frag = 0;

    if (!parse_ipv6_ext_hdrs(&data, &size, &proto, &frag, &header, NULL)
        || !frag) {
        return false;
    }
    fragment->is_later = frag & FLOW_NW_FRAG_LATER;
    fragment->hash =
        hash_identity(&ip6->ip6_src, 2 * sizeof ip6->ip6_src,
                      ntohl(get_16aligned_be32(&header->ip6f_ident)), bridge);
    return true;
}

static struct fragment_set *
get_set(const struct fragment *fragment)
{
    return &sets[fragment->hash % FRAGMENT_N_SETS];
}

void
fragment_cache_put(const struct fragment *fragment, uint8_t dscp)
{
    long long int now = get_time();

    while (
        !fragment_set_try_put(get_set(fragment), fragment->hash, now, dscp)) {
    }
}

void
fragment_cache_remove(const struct fragment *fragment)
{
    fragment_set_remove(get_set(fragment), fragment->hash);
}

/* Returns the DSCP of the first fragment, or -1 if that is not known. */
int
fragment_cache_get(const struct fragment *fragment)
{
    int dscp = fragment_set_get(get_set(fragment), fragment->hash, get_time());

    if (dscp < 0) {
        COVERAGE_INC(mark_dscp_no_first_fragment);
    }
    return dscp;
}
