/* SPDX-License-Identifier: Apache-2.0 */

/* Builds the keys of shortcuts, looks them up and adds shortcuts.  Only for
 * the thread that owns the shortcuts. */

#ifndef SHORTCUT_LOOKUP_H
#define SHORTCUT_LOOKUP_H 1

#include "ovs-ext/userspace/burst/frame.h"
#include "ovs-ext/userspace/burst/shortcut.h"
#include "ovs-ext/userspace/match/gtpu-words.h"

/* The first word has the input port, the IP version and protocol, and 'map'.
 * So in one epoch, it determines what the other words are: the VLAN tag and
 * the ports, then those of struct gtpu_key, and then any others of the outer
 * headers. */
#define SHORTCUT_FIRST_FIELD 2
struct shortcut_key {
    uint64_t hash;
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

void shortcut_keys_extend(struct shortcut_key[], const struct frame[],
                          size_t n, const struct shortcut_mask *);
bool shortcuts_are_worthwhile(struct shortcuts *, size_t n_packets);
bool shortcuts_add(struct shortcuts *, const struct shortcut_key[],
                   uint32_t map, const struct shortcut_flow *);

static inline struct shortcut_mask *
shortcuts_get_mask(struct shortcuts *shortcuts, odp_port_t port)
{
    return &shortcuts->masks[odp_to_u32(port) % SHORTCUT_N_MASKS];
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

/* Begins '*key' for 'f'.  The caller appends the GTP-U fields to the result,
 * and calls shortcut_key_finish() and then shortcut_keys_extend(). */
GTPU_INLINE struct gtpu_words
shortcut_key_begin(struct shortcut_key *key, const struct frame *f,
                   odp_port_t port, const struct shortcut_mask *m,
                   const struct gtpu_demand *demand)
{
    key->words[0] =
        (uint64_t) odp_to_u32(port) << 32 | f->ip.version << 8 | f->proto;
    key->words[1] = shortcut_tag_and_ports(f->tag, gtpu_get_word(f->l4, 0))
                    & m->tag_and_ports;
    key->words[SHORTCUT_FIRST_FIELD] = 0; /* For shortcut_has_key(). */
    return (struct gtpu_words) {
        .demand = demand,
        .next = &key->words[SHORTCUT_FIRST_FIELD],
        .hash = (key->words[0] * MARKER_ODD + key->words[1]) * MARKER_ODD};
}

GTPU_INLINE void
shortcut_key_finish(struct shortcut_key *key, struct gtpu_words out)
{
    key->words[0] |= out.map << 12;
    key->hash = out.hash;
    key->map = out.map;
    key->n_words = out.next - key->words;
}

/* Appends to the finished 'key' the words of 'classes' that are in 'map'. */
GTPU_INLINE void
shortcut_key_add_classes(struct shortcut_key *key,
                         const struct gtpu_classes *classes, unsigned int map)
{
    struct gtpu_words out = {.next = &key->words[key->n_words],
                             .map = key->map | map << GTPU_KEY_U64S,
                             .hash = key->hash};

    for (; map; map = zero_rightmost_1bit(map)) {
        gtpu_words_append(
            &out, shortcut_load((const uint8_t *) classes + 8 * raw_ctz(map)));
    }
    shortcut_key_finish(key, out);
}

/* Returns the first of the two slots that may have 'key'.  The second differs
 * in its lowest bit. */
static inline size_t
shortcut_key_slot(const struct shortcut_key *key)
{
    return key->hash >> (64 - SHORTCUT_BITS);
}

GTPU_INLINE bool
shortcut_has_key(const struct shortcut *s, uint32_t epoch,
                 const struct shortcut_key *key)
{
    uint64_t difference = (s->epoch ^ epoch) | (s->words[0] ^ key->words[0])
                          | (s->words[1] ^ key->words[1])
                          | (s->words[2] ^ key->words[2]);

    for (size_t i = 3; i < key->n_words; i++) {
        difference |= s->words[i] ^ key->words[i];
    }
    return !difference;
}

/* Returns the shortcut with 'key', or NULL. */
GTPU_INLINE const struct shortcut *
shortcuts_find(const struct shortcuts *shortcuts,
               const struct shortcut_key *key)
{
    const struct shortcut *s = &shortcuts->slots[shortcut_key_slot(key)];

    if (OVS_UNLIKELY(key->n_words > SHORTCUT_MAX_WORDS)) {
        return NULL;
    }
    if (OVS_LIKELY(shortcut_has_key(s, shortcuts->epoch, key))) {
        return s;
    }
    s = &shortcuts->slots[shortcut_key_slot(key) ^ 1];
    return shortcut_has_key(s, shortcuts->epoch, key) ? s : NULL;
}

#endif /* shortcut-lookup.h */
