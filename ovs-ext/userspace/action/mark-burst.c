/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/action/mark-burst.h"

#include "flow.h"
#include "netlink.h"
#include "odp-netlink.h"
#include "ovs-ext/userspace/action/mark-execute.h"

/* Returns true if 'a' only changes or drops the packets that it is given. */
static bool
is_treatment(const struct nlattr *a)
{
    return a->nla_type == OVS_ACTION_ATTR_METER
           || a->nla_type == OVS_ACTION_ATTR_POP_VLAN
           || a->nla_type == OVS_ACTION_ATTR_PUSH_VLAN
           || ((a->nla_type == OVS_ACTION_ATTR_SET
                || a->nla_type == OVS_ACTION_ATTR_SET_MASKED)
               && a[1].nla_type == OVS_KEY_ATTR_PRIORITY);
}

/* Executes the treatment actions at the start of 'part', and removes them from
 * its actions. */
static void
execute_leading(struct burst_part *part, burst_execute_cb *execute, void *aux)
{
    while (part->actions_len && part->packets->count) {
        const struct nlattr *a = part->actions;
        size_t size = NLA_ALIGN(a->nla_len);

        if (a->nla_type == OVS_ACTION_ATTR_MARK_DSCP) {
            mark_dscp_execute(part->packets, (const void *) (a + 1));
        } else if (is_treatment(a)) {
            execute(aux,
                    &(struct burst_part) {part->packets, part->flow, a, size});
        } else {
            return;
        }
        part->actions += size / sizeof *a;
        part->actions_len -= size;
    }
}

/* Returns true if the actions of 'part' may reach the connection tracker. */
static bool
may_use_conntrack(const struct burst_part *part)
{
    const struct nlattr *a;
    size_t left;

    NL_ATTR_FOR_EACH_UNSAFE (a, left, part->actions, part->actions_len) {
        if (a->nla_type == OVS_ACTION_ATTR_CT
            || a->nla_type == OVS_ACTION_ATTR_CLONE
            || a->nla_type == OVS_ACTION_ATTR_SAMPLE
            || a->nla_type == OVS_ACTION_ATTR_CHECK_PKT_LEN) {
            return true;
        }
    }
    return false;
}

/* Returns true if the packets of 'b' may get the actions of 'a' instead. */
bool
burst_parts_can_merge(const struct burst_part *a, const struct burst_part *b)
{
    /* The connection tracker takes the Ethertype and the ports for a whole
     * batch from the batch's flow.  No other action looks at the flow. */
    return a->actions_len == b->actions_len
           && !memcmp(a->actions, b->actions, a->actions_len)
           && ((a->flow->dl_type == b->flow->dl_type
                && a->flow->tp_src == b->flow->tp_src
                && a->flow->tp_dst == b->flow->tp_dst)
               || !may_use_conntrack(a));
}

/* Moves the packets of the 'n' 'batches' into the first batch, in the order of
 * 'arrival'. */
static void
merge(struct dp_packet_batch *batches[], size_t n,
      const struct dp_packet_batch *arrival)
{
    size_t count = 0;

    for (size_t i = 0; i < n; i++) {
        count += batches[i]->count;
    }
    if (count == arrival->count) {
        mark_burst_copy(batches[0], arrival);
        return;
    }

    /* Each batch is in order, so the next packet is at the head of a batch. */
    uint8_t heads[NETDEV_MAX_BURST] = {0};
    struct dp_packet_batch merged;

    dp_packet_batch_init(&merged);
    for (size_t next = 0; next < arrival->count; next++) {
        for (size_t i = 0; i < n; i++) {
            if (heads[i] < batches[i]->count
                && batches[i]->packets[heads[i]] == arrival->packets[next]) {
                dp_packet_batch_add(&merged, arrival->packets[next]);
                heads[i]++;
                break;
            }
        }
    }
    mark_burst_copy(batches[0], &merged);
}

/* Moves the parts with later fragments to the end, because those fragments
 * need the DSCP of their first fragments. */
static void
put_later_fragments_last(struct burst_part parts[], size_t n)
{
    for (size_t i = n; i-- > 0;) {
        if (OVS_UNLIKELY(parts[i].flow->nw_frag & FLOW_NW_FRAG_LATER)) {
            struct burst_part part = parts[i];

            memmove(&parts[i], &parts[i + 1], (--n - i) * sizeof *parts);
            parts[n] = part;
        }
    }
}

/* Marks and merges the 'n_parts' 'parts' of the burst 'arrival'.  Returns how
 * many parts that leaves at the start of 'parts', for the caller to execute.
 *
 * 'arrival' may also list packets that are in no part and already freed. */
size_t
mark_burst(struct burst_part parts[], size_t n_parts,
           const struct dp_packet_batch *arrival, burst_execute_cb *execute,
           void *aux)
{
    put_later_fragments_last(parts, n_parts);
    for (size_t i = 0; i < n_parts;) {
        execute_leading(&parts[i], execute, aux);
        if (parts[i].packets->count) {
            i++;
        } else {
            memmove(&parts[i], &parts[i + 1], (--n_parts - i) * sizeof *parts);
        }
    }

    for (size_t i = 0; i < n_parts; i++) {
        struct dp_packet_batch *batches[NETDEV_MAX_BURST];
        size_t n_batches = 0;
        size_t n_left = i + 1;

        batches[n_batches++] = parts[i].packets;
        for (size_t j = i + 1; j < n_parts; j++) {
            if (burst_parts_can_merge(&parts[i], &parts[j])) {
                batches[n_batches++] = parts[j].packets;
            } else {
                parts[n_left++] = parts[j];
            }
        }
        if (n_batches > 1) {
            merge(batches, n_batches, arrival);
        }
        n_parts = n_left;
    }
    return n_parts;
}
