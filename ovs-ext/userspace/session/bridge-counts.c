/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/session/bridge-counts.h"

#include "ovs-ext/userspace/packet-headers.h"
#include "ovs-rcu.h"
#include "ovs-thread.h"
#include "packets.h"
#include "qosmap/dscp.h"
#include "timeval.h"

#define N_SHARDS 64

/* A thread claims a shard for the length of a batch, so that counting a packet
 * takes no atomic addition. */
struct shard {
    PADDED_MEMBERS(CACHE_LINE_SIZE, atomic_flag is_claimed;
                   struct unknown_sampler sampler;);
    uint64_t dscps[DSCP_MAX + 1];
};

struct bridge_counts {
    struct shard shards[N_SHARDS];
    struct unknown_set unknown[UNKNOWN_N_SETS];
};

/* By bridge ID. */
static OVSRCU_TYPE(struct bridge_counts *) all_counts[UINT16_MAX + 1];

static struct bridge_counts *
get_counts(uint16_t bridge)
{
    return ovsrcu_get(struct bridge_counts *, &all_counts[bridge]);
}

bool
bridge_counts_exist(uint16_t bridge)
{
    return get_counts(bridge);
}

/* Does nothing if 'bridge' already has counts. */
void
bridge_counts_create(uint16_t bridge)
{
    if (!get_counts(bridge)) {
        struct bridge_counts *counts = xzalloc_cacheline(sizeof *counts);

        ovsrcu_set(&all_counts[bridge], counts);
    }
}

void
bridge_counts_destroy(uint16_t bridge)
{
    struct bridge_counts *counts = get_counts(bridge);

    if (counts) {
        ovsrcu_set(&all_counts[bridge], NULL);
        ovsrcu_postpone(free_cacheline, counts);
    }
}

/* Stores the counts of 'bridge', or zeros if it has none. */
void
bridge_counts_read(uint16_t bridge, uint64_t dscps[64],
                   struct unknown_list *unknown)
{
    const struct bridge_counts *counts = get_counts(bridge);
    uint32_t now = marker_time(time_usec() * 1000);

    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        dscps[dscp] = 0;
        for (size_t i = 0; counts && i < N_SHARDS; i++) {
            dscps[dscp] += RELAXED_LOAD(counts->shards[i].dscps[dscp]);
        }
    }
    unknown->n = 0;
    for (size_t i = 0; counts && i < UNKNOWN_N_SETS; i++) {
        unknown_list_add_set(unknown, &counts->unknown[i], now);
    }
}

/* Returns a shard that no other thread is using, nearly always the first that
 * it tries. */
static struct shard *
claim_shard(struct bridge_counts *counts)
{
    for (unsigned int i = ovsthread_id_self();; i++) {
        struct shard *shard = &counts->shards[i % N_SHARDS];

        if (!atomic_flag_test_and_set_explicit(&shard->is_claimed,
                                               memory_order_acquire)) {
            return shard;
        }
    }
}

static void
count_dscps(uint64_t dscps[], const struct dp_packet_batch *batch)
{
    const size_t n = dp_packet_batch_size(batch);

    for (size_t i = 0; i < n; i++) {
        struct ip_ref outer = headers_find_outer(batch->packets[i]);

        if (OVS_LIKELY(outer.version)) {
            uint64_t *count =
                &dscps[gtpu_ip_dscp(outer.header, outer.version)];

            RELAXED_STORE(*count, *count + 1);
        }
    }
}

static void
put_address(uint8_t address[16], struct ip_ref ip, size_t ipv4_ofs,
            size_t ipv6_ofs)
{
    if (ip.version == 4) {
        address[10] = address[11] = 0xff;
        memcpy(&address[12], ip.header + ipv4_ofs, 4);
    } else {
        memcpy(address, ip.header + ipv6_ofs, 16);
    }
}

/* Adds the tunnel of 'packet', if that is a G-PDU, with the weight 'n'. */
static void __attribute__((noinline))
add_tunnel(struct bridge_counts *counts, const struct dp_packet *packet,
           uint32_t n, uint32_t now)
{
    struct ip_ref outer = headers_find_outer(packet);
    struct gtpu_key fields = {0};
    struct gtpu_message msg;

    if (!headers_find_gtpu(packet, outer, &msg)
        || msg.header[GTPU_MSG_TYPE] != GTPU_G_PDU) {
        return;
    }
    gtpu_key_from_message(&fields, &msg, GTPU_DEPTH_TUNNEL);

    union unknown_key key = {.teid = ntohl(fields.teid),
                             .qfi =
                                 fields.has_qfi ? fields.qfi : SESSION_NO_QFI};
    put_address(key.address, outer, INNER_IPV4_DST, INNER_IPV6_DST);
    put_address(key.sender, outer, INNER_IPV4_SRC, INNER_IPV6_SRC);

    uint32_t hash = unknown_key_hash(&key);
    unknown_set_add(&counts->unknown[hash % UNKNOWN_N_SETS], &key, hash, n,
                    now);
}

static void
count_tunnels(struct bridge_counts *counts, struct shard *shard,
              const struct dp_packet_batch *batch)
{
    uint32_t now = marker_time(time_usec() * 1000);

    for (size_t i = 0; i < dp_packet_batch_size(batch); i++) {
        uint32_t n = unknown_sample(&shard->sampler, now);

        if (n) {
            add_tunnel(counts, batch->packets[i], n, now);
        }
    }
}

/* Counts the packets of 'batch' for 'bridge'.  'what' has COUNT_* bits. */
void
bridge_counts_add(uint16_t bridge, const struct dp_packet_batch *batch,
                  unsigned int what)
{
    struct bridge_counts *counts = get_counts(bridge);

    if (!counts) {
        return;
    }

    struct shard *shard = claim_shard(counts);
    if (what & COUNT_DSCP) {
        count_dscps(shard->dscps, batch);
    }
    if (what & COUNT_TUNNEL) {
        count_tunnels(counts, shard, batch);
    }
    atomic_flag_clear_explicit(&shard->is_claimed, memory_order_release);
}

/* Counts for 'bridge' 'n' packets that a NIC has sent with 'dscp'. */
void
bridge_counts_add_offloaded(uint16_t bridge, uint8_t dscp, uint64_t n)
{
    struct bridge_counts *counts = get_counts(bridge);

    if (counts) {
        struct shard *shard = claim_shard(counts);

        RELAXED_STORE(shard->dscps[dscp], shard->dscps[dscp] + n);
        atomic_flag_clear_explicit(&shard->is_claimed, memory_order_release);
    }
}
