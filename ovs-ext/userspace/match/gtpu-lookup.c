/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/match/gtpu-lookup.h"

#include "bitmap.h"
#include "hash.h"

#define SLOT_BITS 7

/* Where each word of a mask is, in the miniflows that have 'map'. */
struct layout {
    struct flowmap map;
    uint8_t indexes[GTPU_LOOKUP_MAX_U64S];
    uint64_t masks[GTPU_LOOKUP_MAX_U64S]; /* Zero if the word is absent. */
};

/* The distinct masked keys of a batch. */
struct classes {
    size_t n;
    size_t n_words;
    uint64_t words[NETDEV_MAX_BURST][GTPU_LOOKUP_MAX_U64S];
    uint32_t packets[NETDEV_MAX_BURST]; /* A bitmap of each class's packets. */
    uint8_t slots[1 << SLOT_BITS];      /* A class + 1, by its digest. */
};

static void
layout_init(struct layout *layout, const struct miniflow *mask,
            const struct miniflow *packet)
{
    const uint64_t *masks = miniflow_get_values(mask);
    size_t n = 0;
    size_t word;

    layout->map = packet->map;
    FLOWMAP_FOR_EACH_INDEX (word, mask->map) {
        bool has_it = MINIFLOW_IN_MAP(packet, word);

        layout->indexes[n] =
            has_it ? miniflow_get__(packet, word) - miniflow_get_values(packet)
                   : 0;
        layout->masks[n] = has_it ? masks[n] : 0;
        n++;
    }
}

static inline bool
words_equal(const uint64_t *a, const uint64_t *b, size_t n)
{
    uint64_t difference = 0;

    for (size_t i = 0; i < n; i++) {
        difference |= a[i] ^ b[i];
    }
    return !difference;
}

/* Adds 'packet' to the class with its masked key, creating the class if
 * necessary.  Two classes that share a slot only cost more lookups.  Whether a
 * packet is the first of its class cannot be predicted, so no branch depends
 * on that. */
static inline void
classes_add(struct classes *c, const struct layout *layout,
            const struct miniflow *packet, size_t packet_index)
{
    const uint64_t *values = miniflow_get_values(packet);
    uint64_t *words = c->words[c->n];
    uint64_t digest = 0;

    for (size_t i = 0; i < c->n_words; i++) {
        words[i] = values[layout->indexes[i]] & layout->masks[i];
        digest = digest * 3 + words[i];
    }
    digest = (digest ^ digest >> 32) * UINT64_C(0x9e3779b97f4a7c15);

    uint8_t *slot = &c->slots[digest >> (64 - SLOT_BITS)];
    size_t k = *slot ? *slot - 1U : c->n;
    k = words_equal(c->words[k], words, c->n_words) ? k : c->n;

    c->packets[c->n] = 0;
    c->packets[k] |= UINT32_C(1) << packet_index;
    *slot = k + 1;
    c->n += k == c->n;
}

static struct dpcls_rule *
find_rule(const struct cmap *rules, const uint64_t *words, size_t n,
          uint32_t hash)
{
    struct dpcls_rule *rule;

    CMAP_FOR_EACH_WITH_HASH (rule, cmap_node, hash, rules) {
        if (words_equal(miniflow_get_values(&rule->flow.mf), words, n)) {
            return rule;
        }
    }
    return NULL;
}

/* A dpcls_subtable_lookup_func, for a 'subtable' that gtpu_lookup_suits(). */
uint32_t
gtpu_lookup(struct dpcls_subtable *subtable, uint32_t keys_map,
            const struct netdev_flow_key *keys[], struct dpcls_rule **rules)
{
    struct layout layout = {.map = FLOWMAP_EMPTY_INITIALIZER};
    uint32_t hashes[NETDEV_MAX_BURST];
    uint32_t found_map = 0;
    struct classes c;
    size_t i;

    c.n = 0;
    c.n_words = subtable->mf_bits_set_unit0 + subtable->mf_bits_set_unit1;
    memset(c.slots, 0, sizeof c.slots);
    ULLONG_FOR_EACH_1 (i, keys_map) {
        if (OVS_UNLIKELY(!flowmap_equal(keys[i]->mf.map, layout.map))) {
            layout_init(&layout, &subtable->mask.mf, &keys[i]->mf);
        }
        classes_add(&c, &layout, &keys[i]->mf, i);
    }

    for (size_t k = 0; k < c.n; k++) {
        hashes[k] = hash_finish(hash_add_words64(0, c.words[k], c.n_words),
                                c.n_words * 8);
    }
    for (size_t k = 0; k < c.n; k++) {
        struct dpcls_rule *rule =
            find_rule(&subtable->rules, c.words[k], c.n_words, hashes[k]);
        uint32_t found = rule ? c.packets[k] : 0;

        found_map |= found;
        ULLONG_FOR_EACH_1 (i, found) {
            rules[i] = rule;
        }
    }
    subtable->hit_cnt += count_1bits(found_map);
    return found_map;
}
