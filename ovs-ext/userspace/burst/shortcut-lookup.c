/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/burst/shortcut-lookup.h"

#include "netlink.h"
#include "odp-netlink.h"
#include "ovs-ext/userspace/action/mark-headers.h"
#include "random.h"

/* If less than a third of TRIAL_PACKETS have a shortcut, looking costs more
 * than it saves, and the thread rests from it.  A rest is only as long as the
 * misses had lasted before that trial, so that one sender's short floods
 * cannot keep the shortcuts from the others. */
#define TRIAL_PACKETS 4096
#define MAX_REST_PACKETS (32 * TRIAL_PACKETS)

/* Ends all shortcuts. */
static void
flush(struct shortcuts *shortcuts)
{
    shortcuts->n_tails = 0;
    if (!++shortcuts->epoch) {
        memset(shortcuts->slots, 0, sizeof shortcuts->slots);
    }
}

/* Call this before each burst, after gtpu_tracker_get().  Returns true if the
 * burst's 'n_packets' should look for shortcuts.  The caller adds those that
 * find one to 'n_hits'. */
bool
shortcuts_are_worthwhile(struct shortcuts *shortcuts, size_t n_packets)
{
    uint64_t n_changes;

    if (shortcuts->n_tries >= TRIAL_PACKETS) {
        if (3 * shortcuts->n_hits < shortcuts->n_tries) {
            shortcuts->n_to_skip = shortcuts->next_rest;
            shortcuts->next_rest = MIN(
                2 * shortcuts->next_rest + TRIAL_PACKETS, MAX_REST_PACKETS);
        } else {
            shortcuts->next_rest = 0;
        }
        shortcuts->n_tries = shortcuts->n_hits = 0;
    }
    if (shortcuts->n_to_skip) {
        shortcuts->n_to_skip -= MIN(shortcuts->n_to_skip, n_packets);
        return false;
    }
    shortcuts->n_tries += n_packets;

    atomic_read_explicit(&shortcuts->n_changes, &n_changes,
                         memory_order_acquire);
    if (OVS_UNLIKELY(n_changes != shortcuts->n_changes_seen)) {
        shortcuts->n_changes_seen = n_changes;
        memset(shortcuts->masks, 0, sizeof shortcuts->masks);
        flush(shortcuts);
    }
    return true;
}

/* 'start' is the first 4 bytes of the IP header. */
static uint64_t
pack_rest(uint32_t start, uint8_t ttl, uint16_t tcp_flags)
{
    return (uint64_t) tcp_flags << 40 | (uint64_t) ttl << 32 | start;
}

GTPU_INLINE void
put_macs(struct gtpu_words *out, const struct frame *f,
         const struct shortcut_mask *m)
{
    const uint8_t *eth =
        f->ip.header - (f->tag ? VLAN_ETH_HEADER_LEN : ETH_HEADER_LEN);

    gtpu_words_append(out, shortcut_load(eth) & m->macs[0]);
    gtpu_words_append(out, shortcut_load(eth + 8) & m->macs[1]);
}

GTPU_INLINE void
put_addresses(struct gtpu_words *out, struct ip_ref ip,
              const struct shortcut_mask *m)
{
    if (ip.version == 4) {
        gtpu_words_append(out, shortcut_load(ip.header + INNER_IPV4_SRC)
                                   & m->ipv4_addresses);
        return;
    }
    for (size_t i = 0; i < ARRAY_SIZE(m->ipv6_addresses); i++) {
        gtpu_words_append(out,
                          shortcut_load(ip.header + INNER_IPV6_SRC + 8 * i)
                              & m->ipv6_addresses[i]);
    }
}

GTPU_INLINE void
put_rest(struct gtpu_words *out, const struct frame *f,
         const struct shortcut_mask *m)
{
    const uint8_t *ip = f->ip.header;
    bool is_ipv4 = f->ip.version == 4;
    uint8_t ttl = ip[is_ipv4 ? offsetof(struct ip_header, ip_ttl)
                             : offsetof(struct ip6_hdr, ip6_hlim)];

    gtpu_words_append(out, pack_rest(gtpu_get_word(ip, 0), ttl, f->tcp_flags)
                               & (is_ipv4 ? m->ipv4_rest : m->ipv6_rest));
}

/* Appends to the 'keys' of the 'n' 'frames' the other parts of the outer
 * headers that 'm' covers.  Often there are none. */
void
shortcut_keys_extend(struct shortcut_key keys[], const struct frame frames[],
                     size_t n, const struct shortcut_mask *m)
{
    const uint64_t *ipv6 = m->ipv6_addresses;
    bool has_macs = m->macs[0] | m->macs[1];
    bool has_addresses =
        m->ipv4_addresses | ipv6[0] | ipv6[1] | ipv6[2] | ipv6[3];
    bool has_rest = m->ipv4_rest | m->ipv6_rest;

    for (size_t i = 0; (has_macs || has_addresses || has_rest) && i < n; i++) {
        const struct frame *f = &frames[i];
        struct shortcut_key *key = &keys[i];

        if (!f->ip.version) {
            continue;
        }

        struct gtpu_words out = {.next = &key->words[key->n_words],
                                 .hash = key->hash};
        if (has_macs) {
            put_macs(&out, f, m);
        }
        if (has_addresses) {
            put_addresses(&out, f->ip, m);
        }
        if (has_rest) {
            put_rest(&out, f, m);
        }
        key->hash = out.hash;
        key->n_words = out.next - key->words;
    }
}

static uint32_t
join(ovs_be16 first, ovs_be16 second)
{
    return gtpu_get_word((const uint8_t *) (ovs_be16[]) {first, second}, 0);
}

/* Returns the bits of a common frame that 'masks' covers.  The other fields of
 * its flow key follow from the first word of its shortcut's key. */
static struct shortcut_mask
make_mask(const struct flow *masks)
{
    BUILD_ASSERT_DECL(FLOW_WC_SEQ <= 43);

    const struct eth_addr macs[2] = {masks->dl_dst, masks->dl_src};
    const ovs_be32 ipv4[2] = {masks->nw_src, masks->nw_dst};
    const struct in6_addr ipv6[2] = {masks->ipv6_src, masks->ipv6_dst};
    uint16_t tcp_flags = ntohs(masks->tcp_flags);
    struct shortcut_mask m = {
        .tag_and_ports =
            shortcut_tag_and_ports(join(OVS_BE16_MAX, masks->vlans[0].tci),
                                   join(masks->tp_src, masks->tp_dst)),
        .ipv4_rest =
            pack_rest(htonl(masks->nw_tos << 16), masks->nw_ttl, tcp_flags),
        .ipv6_rest =
            pack_rest(htonl(masks->nw_tos << 20)
                          | (masks->ipv6_label & htonl(IPV6_LABEL_MASK)),
                      masks->nw_ttl, tcp_flags),
        .has_classes = masks->gtpu.classes.generation,
    };

    memcpy(m.macs, macs, sizeof macs);
    memcpy(&m.ipv4_addresses, ipv4, sizeof ipv4);
    memcpy(m.ipv6_addresses, ipv6, sizeof ipv6);
    return m;
}

/* Adds the bits of 'more' to 'mask'.  Returns true if it lacked any. */
static bool
widen(struct shortcut_mask *mask, struct shortcut_mask more)
{
    struct shortcut_mask old = *mask;

    or_bytes(mask, &more, sizeof more);
    return memcmp(mask, &old, sizeof old) != 0;
}

/* Returns true if the GTP-U fields in 'key' match 'flow' under 'masks'.  They
 * need not, if a session or a rule changed before the flow was looked up. */
static bool
fields_match(const struct shortcut_key *key, const struct flow *flow,
             const struct flow *masks)
{
    const uint64_t *next = &key->words[SHORTCUT_FIRST_FIELD];

    for (size_t i = 0; i < GTPU_ALL_U64S; i++) {
        uint64_t word = key->map & 1U << i ? *next++ : 0;

        if ((word ^ flow_u64_value(flow, GTPU_KEY_INDEX + i))
            & flow_u64_value(masks, GTPU_KEY_INDEX + i)) {
            return false;
        }
    }
    return true;
}

static bool
may_read_hash(const struct burst_part *part)
{
    const struct nlattr *a;
    size_t left;

    NL_ATTR_FOR_EACH_UNSAFE (a, left, part->actions, part->actions_len) {
        if (a->nla_type != OVS_ACTION_ATTR_OUTPUT
            && a->nla_type != OVS_ACTION_ATTR_MARK_DSCP) {
            return true;
        }
    }
    return false;
}

/* Returns the mark_dscp at the start of the actions of 'part', or NULL. */
static const struct mark_dscp *
peek_mark(const struct burst_part *part)
{
    return part->actions_len
                   && part->actions->nla_type == OVS_ACTION_ATTR_MARK_DSCP
               ? nl_attr_get(part->actions)
               : NULL;
}

static void
pull_action(struct burst_part *part)
{
    part->actions_len -= NLA_ALIGN(part->actions->nla_len);
    part->actions = nl_attr_next(part->actions);
}

/* Removes the first mark_dscp from the start of the actions of 'part', and
 * returns it.  A profile marks the inner header in an action of its own, so
 * this takes the next action too if one action can do the work of both. */
static struct mark_dscp
pull_marks(struct burst_part *part)
{
    const struct mark_dscp *first = peek_mark(part);

    if (!first) {
        return (struct mark_dscp) {0};
    }
    pull_action(part);

    const struct mark_dscp *second = peek_mark(part);
    struct mark_dscp only_inner = {.inner = first->inner};
    if (!second || memcmp(first, &only_inner, sizeof *first) != 0
        || mark_needs_inner(second->outer, second->inner)) {
        return *first;
    }
    pull_action(part);

    struct mark_dscp both = *second;
    both.inner = first->inner;
    return both;
}

/* Divides the actions of 'part' between the DSCPs of 's' and a tail.  Returns
 * false if there is no room for the tail. */
static bool
put_actions(struct shortcuts *shortcuts, struct burst_part part,
            struct shortcut *s)
{
    struct mark_dscp mark = pull_marks(&part);

    s->outer = mark.outer;
    s->inner = mark.inner;
    mark.outer = mark.inner = (struct dscp_mark) {DSCP_KEEP, 0};

    for (s->tail = 0; s->tail < shortcuts->n_tails; s->tail++) {
        const struct shortcut_tail *tail = &shortcuts->tails[s->tail];

        if (!memcmp(&tail->mark, &mark, sizeof mark)
            && burst_parts_can_merge(&tail->part, &part)) {
            return true;
        }
    }
    if (shortcuts->n_tails == SHORTCUT_MAX_TAILS) {
        return false;
    }
    shortcuts->tails[shortcuts->n_tails++] = (struct shortcut_tail) {
        mark, part, !is_all_zeros(&mark, sizeof mark), may_read_hash(&part)};
    return true;
}

/* Stores 'new' in one of the two slots for 'key', preferring a free slot. */
static void
insert(struct shortcuts *shortcuts, const struct shortcut_key *key,
       const struct shortcut *new)
{
    struct shortcut *s = &shortcuts->slots[shortcut_key_slot(key)];
    struct shortcut *other = &shortcuts->slots[shortcut_key_slot(key) ^ 1];

    if (s->epoch == new->epoch
        && (other->epoch != new->epoch || random_range(2))) {
        s = other;
    }
    *s = *new;
    memcpy(s->words, key->words, key->n_words * sizeof *key->words);
}

/* Adds shortcuts to 'flow', as far as it can, from those of 'keys' that are in
 * the bitmap 'map'.  The demand that they were built for must include 'flow'.
 *
 * Returns false if 'flow' matches on bits that the keys lack.  Later keys will
 * have those bits, and keys that were built earlier must not be added. */
bool
shortcuts_add(struct shortcuts *shortcuts, const struct shortcut_key keys[],
              uint32_t map, const struct shortcut_flow *flow)
{
    odp_port_t port = flow->part.flow->in_port.odp_port;
    struct shortcut new = {.flow = flow->flow, .epoch = shortcuts->epoch};
    struct flow masks;
    size_t i;

    ULLONG_FOR_EACH_1 (i, map) {
        if (keys[i].n_words > SHORTCUT_MAX_WORDS) {
            map &= ~(UINT32_C(1) << i);
        }
    }
    if (!map) {
        return true;
    }
    miniflow_expand(flow->mask, &masks);
    if (widen(shortcuts_get_mask(shortcuts, port), make_mask(&masks))) {
        flush(shortcuts);
        return false;
    }
    if (put_actions(shortcuts, flow->part, &new)) {
        ULLONG_FOR_EACH_1 (i, map) {
            if (!shortcuts_find(shortcuts, &keys[i])
                && fields_match(&keys[i], flow->part.flow, &masks)) {
                insert(shortcuts, &keys[i], &new);
            }
        }
    }
    return true;
}
