/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/action/fragment-cache.h"

#include <netinet/ip6.h>

#include "coverage.h"
#include "dp-packet.h"
#include "flow.h"
#include "jhash.h"
#include "ovs-atomic.h"
#include "ovs-ext/common/ovs-compat.h"
#include "ovs-thread.h"
#include "qosmap/dscp.h"
#include "random.h"
#include "timeval.h"

COVERAGE_DEFINE(mark_dscp_no_first_fragment);

#define N_WAYS 8
#define N_SETS (FRAGMENT_CACHE_ENTRIES / N_WAYS)

/* From its lowest bit, an entry has the DSCP, the time and the tag.  A free
 * entry is all zeros. */
#define TIME_SHIFT 6
#define TIME_MASK ((1U << 26) - 1)
#define TAG_SHIFT 32

#define MSEC_PER_TICK 4

static OVS_ALIGNED_VAR(CACHE_LINE_SIZE) atomic_uint64_t sets[N_SETS][N_WAYS];

/* Hashes a datagram's identity.  The seed is secret, so that no sender can
 * evict another sender's entries on purpose. */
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
    return (uint64_t) jhash_words(words, 2 + size / 4, seeds[0]) << TAG_SHIFT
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

static uint32_t
get_tag(const struct fragment *fragment)
{
    return fragment->hash >> TAG_SHIFT | 1;
}

static uint32_t
get_ticks(void)
{
    return (time_msec() / MSEC_PER_TICK) & TIME_MASK;
}

/* Returns the age of 'entry' in ticks.  The clock of the thread that wrote the
 * entry may be a little ahead of 'now'. */
static uint32_t
get_age(uint64_t entry, uint32_t now)
{
    uint32_t age = (now - (entry >> TIME_SHIFT)) & TIME_MASK;

    return age > TIME_MASK - 1000 / MSEC_PER_TICK ? 0 : age;
}

static bool
entry_is_of(uint64_t entry, const struct fragment *fragment)
{
    return entry >> TAG_SHIFT == get_tag(fragment);
}

/* Returns the slot of the datagram of 'fragment' or, if there is none, the
 * slot to evict.  Stores the slot's content in '*entry'. */
static atomic_uint64_t *
find_slot(const struct fragment *fragment, uint32_t now, uint64_t *entry)
{
    atomic_uint64_t *set = sets[fragment->hash % N_SETS];
    atomic_uint64_t *oldest = NULL;
    uint32_t oldest_age = 0;

    for (size_t i = 0; i < N_WAYS; i++) {
        uint64_t content;

        atomic_read_relaxed(&set[i], &content);
        if (entry_is_of(content, fragment)) {
            *entry = content;
            return &set[i];
        }

        uint32_t age = content ? get_age(content, now) : UINT32_MAX;
        if (!oldest || age > oldest_age) {
            oldest = &set[i];
            oldest_age = age;
            *entry = content;
        }
    }
    return oldest;
}

void
fragment_cache_put(const struct fragment *fragment, uint8_t dscp)
{
    uint32_t now = get_ticks();
    uint64_t new =
        (uint64_t) get_tag(fragment) << TAG_SHIFT | now << TIME_SHIFT | dscp;
    atomic_uint64_t *slot;
    uint64_t old;

    /* Another thread may take the same slot for another datagram. */
    do {
        slot = find_slot(fragment, now, &old);
    } while (!atomic_compare_exchange_strong_relaxed(slot, &old, new));
}

/* Forgets the datagram of 'fragment'.  Threads that put it at the same time
 * may have given it several slots. */
void
fragment_cache_remove(const struct fragment *fragment)
{
    atomic_uint64_t *set = sets[fragment->hash % N_SETS];

    for (size_t i = 0; i < N_WAYS; i++) {
        uint64_t entry;

        atomic_read_relaxed(&set[i], &entry);
        if (entry_is_of(entry, fragment)) {
            atomic_compare_exchange_strong_relaxed(&set[i], &entry, 0);
        }
    }
}

/* Returns the DSCP of the first fragment, or -1 if that is not known. */
int
fragment_cache_get(const struct fragment *fragment)
{
    uint32_t now = get_ticks();
    uint64_t entry;

    find_slot(fragment, now, &entry);
    if (!entry_is_of(entry, fragment)
        || get_age(entry, now)
               > FRAGMENT_CACHE_SECONDS * 1000 / MSEC_PER_TICK) {
        COVERAGE_INC(mark_dscp_no_first_fragment);
        return -1;
    }
    return (int) (entry & DSCP_MAX);
}
