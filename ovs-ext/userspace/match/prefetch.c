/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/match/prefetch.h"

#include "ovs-ext/userspace/packet-guess.h"

/* Up to this many slots, a table stays in the processor's cache. */
#define MAX_SMALL_SLOTS 8192

/* Returns the hash of the tunnel of 'packet' if it is GTP-U with no IP
 * options. Otherwise any number will do, and 0 keeps to one slot. */
static inline uint32_t
guess_hash(const struct dp_packet *packet)
{
    if (OVS_UNLIKELY(dp_packet_size(packet)
                     < PACKET_GUESS_L2_SIZE + IPV6_HEADER_LEN + UDP_HEADER_LEN
                           + GTPU_FIXED_SIZE)) {
        return 0;
    }

    const uint8_t *ip = packet_guess_ip(packet);
    const uint8_t *udp = packet_guess_l4(ip);
    if (gtpu_get_u16(udp, GTPU_UDP_DST) != GTPU_PORT) {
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
