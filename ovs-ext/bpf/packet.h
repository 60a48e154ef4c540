/* SPDX-License-Identifier: Apache-2.0 */

/* The state of a packet, which the marker's stages share, and the marker's
 * configuration. */

#ifndef BPF_PACKET_H
#define BPF_PACKET_H 1

#include "ovs-ext/bpf/packet-ptr.h"
#include "ovs-ext/common/bpf-policy.h"
#include "ovs-ext/common/encap-parse.h"
#include "qosmap/marker.h"

/* The controller resizes the profile's arrays, the table of unknown tunnels
 * and the maps of reflective rules. */
#define MAP(NAME, TYPE, KEY, VALUE, SIZE, FLAGS) \
    struct {                                     \
        __uint(type, BPF_MAP_TYPE_##TYPE);       \
        __uint(key_size, sizeof(KEY));           \
        __uint(value_size, sizeof(VALUE));       \
        __uint(max_entries, SIZE);               \
        __uint(map_flags, FLAGS);                \
    }(NAME) SEC(".maps")

/* Declares a "holder", whose only element is a map that the controller
 * replaces by a larger one as the need arises.  It may be empty. */
#define HOLDER(NAME, TYPE, KEY, VALUE, FLAGS)      \
    struct {                                       \
        __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);  \
        __uint(key_size, sizeof(uint32_t));        \
        __uint(max_entries, 1);                    \
        __array(                                   \
            values, struct {                       \
                __uint(type, BPF_MAP_TYPE_##TYPE); \
                __uint(key_size, sizeof(KEY));     \
                __uint(value_size, sizeof(VALUE)); \
                __uint(max_entries, 1);            \
                __uint(map_flags, FLAGS);          \
            });                                    \
    }(NAME) SEC(".maps")

GTPU_INLINE void *
get_held_map(void *holder)
{
    return bpf_map_lookup_elem(holder, &(uint32_t) {0});
}

GTPU_INLINE void *
lookup_held(void *holder, const void *key)
{
    void *map = get_held_map(holder);

    REQUIRE(map);
    return bpf_map_lookup_elem(map, key);
}

const volatile struct marker_config config SEC(".rodata.config");

GTPU_INLINE bool
gtpu_is_other_port(uint16_t port)
{
    GTPU_UNROLL
    for (int i = 0; i < GTPU_PORTS_MAX && config.gtpu_ports[i]; i++) {
        if (port == config.gtpu_ports[i]) {
            return true;
        }
    }
    return false;
}

enum fragment_kind {
    FRAGMENT_NONE,
    FRAGMENT_FIRST,
    FRAGMENT_LATER,
};

/* What the marker has decided for a packet. */
struct fate {
    uint32_t counter;
    uint32_t treatment; /* Bits of pkt_mark. */
    uint32_t boundary;  /* The boundary's 'mark', or 0. */
    uint8_t dscp;       /* The new outer DSCP. */
    uint8_t remapped;   /* The outer DSCP after only the boundary. */
    bool is_excess;
    uint8_t total; /* enum marker_total. */
};

/* Offsets count from the Ethernet header. */
struct packet {
    uint32_t is_claimed; /* See scratch.h. */
    uint32_t gro;        /* The input port's "enum marker_gro". */

    /* The outer headers. */
    uint32_t l3;
    uint32_t l4;
    uint32_t l4_size;     /* According to the IP header. */
    uint32_t destination; /* Offset of IPv6's final destination. */
    uint32_t fragment_id;
    uint16_t vlan;
    uint8_t version;
    uint8_t protocol;
    uint8_t fragment; /* enum fragment_kind. */
    uint8_t arrived;  /* The DSCP on arrival. */
    bool has_ah;
    uint16_t n_extensions; /* Of IPv6, if the profile reflects. */

    /* One GTP-U message, if 'key.valid', or another tunnel's packet. */
    uint32_t header;
    uint32_t container;
    uint32_t gre_checksum; /* Or 0. */
    uint32_t payload;
    uint32_t payload_size;
    uint32_t whole_size;
    struct gtpu_key key __attribute__((aligned(8)));
    bool knows_user; /* Whether 'key' has GTPU_DEPTH_INNER. */

    /* From the session table. */
    bool has_tunnel;
    bool has_rates;
    uint16_t burst_msec;
    struct marker_tunnel tunnel;

    struct fate fate;

    /* The combined result of a GSO packet's segments so far. */
    uint32_t n_passed;
    struct fate common;
    bool is_mixed; /* Whether their DSCPs differ. */
    bool must_pass;

    struct window spares[2];
    uint32_t facts[MARKER_N_FACTS];
    struct rate_spec rates[MARKER_N_RATES];

    /* For reflection. */
    struct reflect_key tuple; /* With the source as the UE, at first. */
    struct gtpu_key plain;
    uint8_t reflected;  /* The SESSION_MARK_* from a reflective rule. */
    uint8_t reflect_op; /* enum reflect_op.  Any downlink is REFLECT_OUTER. */
    uint8_t rule_dscp;
    bool needs_signal;
    uint64_t owner; /* From digest_owner(). */
};

GTPU_INLINE void
reset_fate(struct packet *p)
{
    p->fate = (struct fate) {.dscp = p->arrived, .remapped = p->arrived};
}

/* Returns the bits of pkt_mark by which flows treat a packet at its boundary.
 */
GTPU_INLINE uint32_t
get_treatment(const struct fate *fate)
{
    return fate->boundary
               ? fate->boundary | (uint32_t) fate->dscp << config.dscp_shift
               : 0;
}

/* Forgets everything about the packet except its outer headers. */
GTPU_INLINE void
clear_key(struct packet *p)
{
    gtpu_key_clear(&p->key);
    p->knows_user = p->has_tunnel = p->has_rates = false;
    if (config.reflection.limit) {
        p->reflect_op = REFLECT_NOTHING;
    }
}

/* Returns true if the user's packet is in a tunnel other than GTP-U. */
GTPU_INLINE bool
is_in_encap(const struct packet *p)
{
    return config.sees_encap && encap_is_clear(p->key.encap_type);
}

/* Returns the packet's message, with windows for reading the inner packet. */
GTPU_INLINE struct gtpu_message
get_user_message(struct __sk_buff *skb, struct packet *p)
{
    return (struct gtpu_message) {
        .header = ptr_open(skb, p->header, GTPU_FIXED_SIZE, &p->spares[0]),
        .payload = ptr_open(skb, p->payload, INNER_IPV4_SIZE, &p->spares[1]),
        .payload_size = p->payload_size,
        .whole_size = p->whole_size};
}

#endif /* bpf/packet.h */
