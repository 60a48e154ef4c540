/* SPDX-License-Identifier: Apache-2.0 */

/* Builds the keys of shortcuts, and looks them up.  Only for the thread that
 * owns the shortcuts. */

#ifndef SHORTCUT_KEY_H
#define SHORTCUT_KEY_H 1

#include "ovs-ext/userspace/burst/frame.h"
#include "ovs-ext/userspace/burst/shortcut.h"
#include "ovs-ext/userspace/match/gtpu-words.h"

/* The first word has the input port, the IP version and protocol, and 'map'.
 * So in one epoch, it determines what the other words are: first those of the
 * outer headers, and last those of struct gtpu_key. */
struct shortcut_key {
    uint32_t slot;
    uint32_t map; /* As in struct gtpu_words. */
    uint32_t n_words;
    uint64_t words[1 + sizeof(struct shortcut_mask) / 8 + GTPU_ALL_U64S];
};
BUILD_ASSERT_DECL(GTPU_ALL_U64S <= 20);

/* A datapath flow. */
struct shortcut_flow {
    void *flow;
    const struct miniflow *mask;
    struct burst_part part; /* Its key and actions. */
};

bool shortcuts_are_worthwhile(struct shortcuts *, size_t n_packets);
bool shortcuts_add(struct shortcuts *, const struct shortcut_key *,
                   const struct shortcut_flow *);

static inline struct shortcut_mask *
shortcuts_get_mask(struct shortcuts *shortcuts, odp_port_t port)
{
    return &shortcuts->masks[odp_to_u32(port) % SHORTCUT_N_MASKS];
}

/* The optional parts of a key. */
enum {
    SHORTCUT_MACS = 1 << 0,
    SHORTCUT_ADDRESSES = 1 << 1,
    SHORTCUT_REST = 1 << 2,
};

static inline unsigned int
shortcut_mask_parts(const struct shortcut_mask *m)
{
    const uint64_t *ipv6 = m->ipv6_addresses;

    return (m->macs[0] | m->macs[1] ? SHORTCUT_MACS : 0)
           | (m->ipv4_addresses | ipv6[0] | ipv6[1] | ipv6[2] | ipv6[3]
                  ? SHORTCUT_ADDRESSES
                  : 0)
           | (m->ipv4_rest | m->ipv6_rest ? SHORTCUT_REST : 0);
}

GTPU_INLINE uint64_t
shortcut_load(const uint8_t *bytes)
{
    uint64_t word;

    memcpy(&word, bytes, sizeof word);
    return word;
}

GTPU_INLINE uint64_t
shortcut_tag_and_ports(uint32_t tag, uint32_t ports)
{
    return (uint64_t) ports << 32 | tag;
}

/* 'start' is the first 4 bytes of the IP header. */
GTPU_INLINE uint64_t
shortcut_rest(uint32_t start, uint8_t ttl, uint16_t tcp_flags)
{
    return (uint64_t) tcp_flags << 40 | (uint64_t) ttl << 32 | start;
}

/* Begins '*key' with the outer headers of 'f'.  'parts' is from
 * shortcut_mask_parts().  The caller appends the GTP-U fields to the result,
 * and passes it to shortcut_key_finish(). */
GTPU_INLINE struct gtpu_words
shortcut_key_begin(struct shortcut_key *key, const struct frame *f,
                   odp_port_t port, const struct shortcut_mask *m,
                   unsigned int parts, const struct gtpu_demand *demand)
{
    struct gtpu_words out = {.demand = demand,
                             .next = &key->words[1],
                             .hash = odp_to_u32(port) * MARKER_ODD};
    const uint8_t *ip = f->ip.header;
    bool is_ipv4 = f->ip.version == 4;

    gtpu_words_append(&out,
                      shortcut_tag_and_ports(f->tag, gtpu_get_word(f->l4, 0))
                          & m->tag_and_ports);
    if (parts & SHORTCUT_MACS) {
        const uint8_t *eth =
            ip - (f->tag ? VLAN_ETH_HEADER_LEN : ETH_HEADER_LEN);

        gtpu_words_append(&out, shortcut_load(eth) & m->macs[0]);
        gtpu_words_append(&out, shortcut_load(eth + 8) & m->macs[1]);
    }
    if (parts & SHORTCUT_ADDRESSES && is_ipv4) {
        gtpu_words_append(&out, shortcut_load(ip + INNER_IPV4_SRC)
                                    & m->ipv4_addresses);
    } else if (parts & SHORTCUT_ADDRESSES) {
        for (size_t i = 0; i < ARRAY_SIZE(m->ipv6_addresses); i++) {
            gtpu_words_append(&out, shortcut_load(ip + INNER_IPV6_SRC + 8 * i)
                                        & m->ipv6_addresses[i]);
        }
    }
    if (parts & SHORTCUT_REST) {
        uint8_t ttl = ip[is_ipv4 ? offsetof(struct ip_header, ip_ttl)
                                 : offsetof(struct ip6_hdr, ip6_hlim)];

        gtpu_words_append(
            &out, shortcut_rest(gtpu_get_word(ip, 0), ttl, f->tcp_flags)
                      & (is_ipv4 ? m->ipv4_rest : m->ipv6_rest));
    }
    return out;
}

GTPU_INLINE void
shortcut_key_finish(struct shortcut_key *key, const struct frame *f,
                    odp_port_t port, struct gtpu_words out)
{
    key->n_words = out.next - key->words;
    key->map = out.map;
    key->words[0] = (uint64_t) odp_to_u32(port) << 32 | out.map << 12
                    | f->ip.version << 8 | f->proto;

    /* Each pair of IP version and protocol gets another pair of slots. */
    key->slot =
        out.hash >> (64 - SHORTCUT_BITS) ^ f->ip.version ^ f->proto << 3;
}

/* Appends to the finished 'key' the words of 'classes' that are in 'map'. */
GTPU_INLINE void
shortcut_key_add_classes(struct shortcut_key *key,
                         const struct gtpu_classes *classes, unsigned int map)
{
    struct gtpu_words out = {.next = &key->words[key->n_words],
                             .hash = key->slot * MARKER_ODD};

    key->map |= map << GTPU_KEY_U64S;
    key->words[0] |= key->map << 12;
    for (; map; map = zero_rightmost_1bit(map)) {
        gtpu_words_append(
            &out, shortcut_load((const uint8_t *) classes + 8 * raw_ctz(map)));
    }
    key->n_words = out.next - key->words;
    key->slot = out.hash >> (64 - SHORTCUT_BITS);
}

GTPU_INLINE bool
shortcut_has_key(const struct shortcut *s, uint32_t epoch,
                 const struct shortcut_key *key)
{
    uint64_t difference = (s->epoch ^ epoch) | (s->words[0] ^ key->words[0])
                          | (s->words[1] ^ key->words[1]);

    for (size_t i = 2; i < key->n_words; i++) {
        difference |= s->words[i] ^ key->words[i];
    }
    return !difference;
}

/* Returns the shortcut with 'key', or NULL.  It may be in either of two
 * slots. */
GTPU_INLINE const struct shortcut *
shortcuts_find(const struct shortcuts *shortcuts,
               const struct shortcut_key *key)
{
    const struct shortcut *s = &shortcuts->slots[key->slot];

    if (OVS_UNLIKELY(key->n_words > SHORTCUT_MAX_WORDS)) {
        return NULL;
    }
    if (OVS_LIKELY(shortcut_has_key(s, shortcuts->epoch, key))) {
        return s;
    }
    s = &shortcuts->slots[key->slot ^ 1];
    return shortcut_has_key(s, shortcuts->epoch, key) ? s : NULL;
}

#endif /* shortcut-key.h */
