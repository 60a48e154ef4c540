/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/update/transaction.h"

#include "openvswitch/ofp-meter.h"

/* Returns true if the order of 'a' and 'b' makes no difference to a packet. */
static bool
may_swap(const struct change *a, const struct change *b)
{
    return !a->flow
           || ((a->op == CHANGE_DELETE) == (b->op == CHANGE_DELETE)
               && a->flow->table == b->flow->table
               && (a->flow->priority == b->flow->priority
                   || !((a->flow->cookie | b->flow->cookie) & TAG_TYPE)));
}

/* Returns the end of the changes from 'start' on that can go in one batch
 * without a bundle.  There, a switch may reorder what comes between two
 * barriers, and goes on after an error. */
static size_t
find_batch_end(const struct changes *c, size_t start)
{
    size_t end = start + 1;

    while (end < c->n && may_swap(&c->items[start], &c->items[end])) {
        end++;
    }
    return end;
}

/* Returns the flow_mod or meter_mod that makes 'change'. */
static struct ofpbuf *
encode_change(const struct plan *plan, const struct change *change)
{
    static const uint16_t commands[] = {OFPMC13_ADD, OFPMC13_MODIFY,
                                        OFPMC13_DELETE};
    bool is_deletion = change->op == CHANGE_DELETE;

    if (change->flow) {
        return wire_flow_encode(change->flow, plan->version,
                                is_deletion ? OFPFC_DELETE_STRICT : OFPFC_ADD);
    }

    struct ofputil_meter_band band = {.type = OFPMBT13_DROP,
                                      .rate = change->meter.rate_kbps,
                                      .burst_size = change->meter.burst_kbits};
    struct ofputil_meter_mod mm = {
        .command = commands[change->op],
        .meter = {.meter_id = change->meter.id,
                  .flags = OFPMF13_KBPS | OFPMF13_BURST | OFPMF13_STATS,
                  .n_bands = !is_deletion,
                  .bands = &band}};
    return ofputil_encode_meter_mod(plan->version, &mm);
}

/* Sends the next batch of changes.  Returns false if none is left. */
static bool
send_batch(struct transaction *t)
{
    while (t->step <= t->last_step && !t->plan->steps[t->step].n) {
        t->step++;
    }
    if (t->step > t->last_step) {
        return false;
    }

    const struct changes *changes = &t->plan->steps[t->step];
    size_t end = t->step == STEP_FLOWS && !t->use_bundle
                     ? find_batch_end(changes, t->n_sent)
                     : changes->n;

    t->is_bundle_open = t->step == STEP_FLOWS && t->use_bundle;
    if (t->is_bundle_open) {
        channel_send_bundle_control(t->channel, OFPBCT_OPEN_REQUEST);
    }
    while (t->n_sent < end) {
        struct ofpbuf *msg =
            encode_change(t->plan, &changes->items[t->n_sent++]);

        if (t->is_bundle_open) {
            channel_send_in_bundle(t->channel, msg);
        } else {
            channel_send(t->channel, msg);
        }
    }
    channel_end_batch(t->channel);
    return true;
}

/* Chooses the step that follows an error: to undo, or to stop. */
static void
handle_error(struct transaction *t)
{
    t->is_refused = t->step <= STEP_FLOWS;
    t->n_sent = 0;
    if (t->step < STEP_FLOWS || (t->step == STEP_FLOWS && t->use_bundle)) {
        /* A meter that we did not get to add may be another's by now. */
        bool has_meters =
            t->step != STEP_CLAIM && t->error != OFPERR_OFPMMFC_METER_EXISTS;

        t->step = has_meters ? STEP_UNDO_METERS : STEP_UNDO_CLAIMS;
        t->last_step = STEP_UNDO_CLAIMS;
    } else {
        /* Some of the new flows are in, and may be using the new meters. */
        t->step = N_STEPS;
    }
}

/* Takes the answer to the last batch, if there was one, and sends the next
 * batch.  Returns true if it did: then call it again once that is answered.
 * Returns false if the transaction is over. */
bool
transaction_run(struct transaction *t)
{
    if (!t->n_sent) {
        return send_batch(t);
    }

    t->error = t->error ? t->error : t->channel->error;
    if (t->is_bundle_open) {
        /* The switch commits a bundle even if it refused some of it. */
        channel_send_bundle_control(t->channel, t->error
                                                    ? OFPBCT_DISCARD_REQUEST
                                                    : OFPBCT_COMMIT_REQUEST);
        channel_end_batch(t->channel);
        t->is_bundle_open = false;
        return true;
    }

    if (t->error && t->step < STEP_UNDO_METERS) {
        handle_error(t);
    } else if (t->n_sent == t->plan->steps[t->step].n) {
        t->n_sent = 0;
        t->step++;
    }
    return send_batch(t);
}
