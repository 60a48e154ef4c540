/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/match/prefetch.h"

#include "ovs-ext/userspace/reflect/reflect-table.h"

/* Up to this many slots, a table stays in the processor's cache. */
#define MAX_SMALL_SLOTS 8192

/* The "guess_" functions parse a frame before flow extraction, quickly and
 * without most checks, since a wrong guess costs only time.  This is how many
 * bytes guess_ip() reads at most. */
#define MAX_L2_SIZE (ETH_HEADER_LEN + 2 * VLAN_HEADER_LEN)

GTPU_INLINE const uint8_t *
guess_ip(const struct dp_packet *packet)
{
    const uint8_t *ip = (uint8_t *) dp_packet_data(packet) + ETH_HEADER_LEN;

    for (int i = 0; i < 2 && eth_type_vlan(htons(gtpu_get_u16(ip - 2, 0)));
         i++) {
        ip += VLAN_HEADER_LEN;
    }
    return ip;
}

/* Returns what follows 'ip' if that has no options or extension headers. */
GTPU_INLINE const uint8_t *
guess_l4(const uint8_t *ip)
{
    return ip + (ip[0] >> 4 == 4 ? IP_HEADER_LEN : IPV6_HEADER_LEN);
}

/* Returns the hash of the tunnel of 'packet' if it is GTP-U with no IP
 * options.  Otherwise any number will do, and 0 wastes only one cache line. */
static inline uint32_t
guess_hash(const struct dp_packet *packet)
{
    if (OVS_UNLIKELY(dp_packet_size(packet) < MAX_L2_SIZE + IPV6_HEADER_LEN
                                                  + UDP_HEADER_LEN
                                                  + GTPU_FIXED_SIZE)) {
        return 0;
    }

    const uint8_t *ip = guess_ip(packet);
    const uint8_t *udp = guess_l4(ip);
    if (!gtpu_is_port(gtpu_get_u16(udp, GTPU_UDP_DST))) {
        return 0;
    }
    return session_key_hash(
        session_key_of_gtpu(ip, ip[0] >> 4, udp + UDP_HEADER_LEN));
}

void
prefetch_sessions(struct prefetch *ahead, const struct dp_packet_batch *batch)
{
    struct session_array *array = session_table_array();

    if (!array || array->mask < MAX_SMALL_SLOTS) {
        return;
    }
    ahead->is_active = true;
    atomic_read_relaxed(&array->has_many_records, &ahead->has_many_records);

    for (size_t i = 0; i < batch->count; i++) {
        ahead->slots[i] =
            &array->slots[guess_hash(batch->packets[i]) >> array->shift];
        if (i < PREFETCH_SLOT_AHEAD) {
            OVS_PREFETCH(ahead->slots[i]);
        }
    }
    for (size_t i = 0; i < PREFETCH_SLOT_AHEAD; i++) {
        ahead->slots[batch->count + i] = array->slots;
    }
    for (size_t i = 0; ahead->has_many_records && i < PREFETCH_QOS_AHEAD;
         i++) {
        prefetch_qos(ahead->slots[i]);
    }
}

/* Stores in '*key' what is likely the tuple of 'packet', whose offsets are not
 * yet known. */
GTPU_INLINE bool
guess_key(const struct dp_packet *packet, struct reflect_key *key)
{
    const uint8_t *end = dp_packet_tail(packet);
    struct gtpu_key user = {0};
    struct gtpu_message msg;

    if (OVS_UNLIKELY(dp_packet_size(packet) < MAX_L2_SIZE + IP_HEADER_LEN)) {
        return false;
    }

    const uint8_t *ip = guess_ip(packet);
    const uint8_t *udp = guess_l4(ip);
    if (end - udp >= GTPU_UDP_SIZE
        && gtpu_is_port(gtpu_get_u16(udp, GTPU_UDP_DST))
        && gtpu_parse(udp, end - udp, &msg)) {
        ip = msg.payload;
    }
    gtpu_key_put_ip(&user, ip, end - ip, gtpu_ip_version(ip, end - ip));
    return reflect_key_make(key, &user);
}

/* Prefetches and returns the node at 'link'.  Prefetching a null pointer does
 * no harm, and saves a branch. */
GTPU_INLINE struct reflect_node *
prefetch_node(reflect_chain *link)
{
    struct reflect_node *node = ovsrcu_get(struct reflect_node *, link);

    OVS_PREFETCH(node);
    OVS_PREFETCH(
        (void *) ((uintptr_t) node + offsetof(struct reflect_node, bridge)));
    return node;
}

/* Prefetches the hash chains for all packets of 'batch'.  The waits for memory
 * then overlap, where each lookup would otherwise wait twice. */
void
prefetch_reflective_rules(const struct dp_packet_batch *batch)
{
    struct reflect_chains *chains = reflect_table_chains();
    reflect_chain *heads[NETDEV_MAX_BURST];
    struct reflect_node *nodes[NETDEV_MAX_BURST];
    size_t n = 0;

    if (!chains) {
        return;
    }
    reflect_table_tick();
    for (size_t i = 0; i < batch->count; i++) {
        OVS_PREFETCH(dp_packet_data(batch->packets[i]));
    }
    for (size_t i = 0; i < batch->count; i++) {
        struct reflect_key key;

        if (guess_key(batch->packets[i], &key)) {
            heads[n] = reflect_chain_of(chains, &key);
            OVS_PREFETCH(heads[n++]);
        }
    }
    for (size_t i = 0; i < n; i++) {
        nodes[i] = prefetch_node(heads[i]);
    }
    for (size_t i = 0; i < n; i++) {
        if (nodes[i]) {
            prefetch_node(&nodes[i]->next);
        }
    }
}
