/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/burst/shortcut-key.h"

#include "netlink.h"
#include "odp-netlink.h"
#include "ovs-ext/userspace/action/mark-headers.h"
#include "random.h"

/* If less than a third of TRIAL_PACKETS have a shortcut, looking costs more
 * than it saves, and the next REST_PACKETS go without. */
#define TRIAL_PACKETS 4096
#define REST_PACKETS (32 * TRIAL_PACKETS)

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
        shortcuts->n_to_skip =
            3 * shortcuts->n_hits < shortcuts->n_tries ? REST_PACKETS : 0;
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
        .ipv4_rest = shortcut_rest(htonl(masks->nw_tos << 16), masks->nw_ttl,
                                   tcp_flags),
        .ipv6_rest =
            shortcut_rest(htonl(masks->nw_tos << 20)
                              | (masks->ipv6_label & htonl(IPV6_LABEL_MASK)),
                          masks->nw_ttl, tcp_flags),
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
    const uint64_t *next = &key->words[key->n_words - count_1bits(key->map)];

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

/* Adds a shortcut from 'key' to 'flow', if it can.  The demand that 'key' was
 * built for must include 'flow'.
 *
 * Returns false if 'flow' matches on bits that 'key' lacks.  Later keys will
 * have those bits, and keys that were built earlier must not be added. */
bool
shortcuts_add(struct shortcuts *shortcuts, const struct shortcut_key *key,
              const struct shortcut_flow *flow)
{
    odp_port_t port = flow->part.flow->in_port.odp_port;
    struct shortcut new = {.flow = flow->flow, .epoch = shortcuts->epoch};
    struct flow masks;

    if (key->n_words > SHORTCUT_MAX_WORDS || shortcuts_find(shortcuts, key)) {
        return true;
    }
    miniflow_expand(flow->mask, &masks);
    if (widen(shortcuts_get_mask(shortcuts, port), make_mask(&masks))) {
        flush(shortcuts);
        return false;
    }
    if (fields_match(key, flow->part.flow, &masks)
        && put_actions(shortcuts, flow->part, &new)) {
        struct shortcut *first = &shortcuts->slots[key->slot];
        struct shortcut *second = &shortcuts->slots[key->slot ^ 1];
        bool use_first = first->epoch != new.epoch
                         || (second->epoch == new.epoch &&random_range(2));

        memcpy(new.words, key->words, key->n_words * sizeof *key->words);
        *(use_first ? first : second) = new;
    }
    return true;
}
