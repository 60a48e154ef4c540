/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "export/queue-plan.h"

#include "openvswitch/dynamic-string.h"
#include "util.h"

enum {
    DSCP_LE = 1,
    DSCP_CS1 = 8,
};

/* A queue has a fixed share, or a weight in what those shares leave. */
static const struct {
    const char *name;
    unsigned int share;
    unsigned int weight;
} kinds[N_QUEUE_KINDS] = {
    [QUEUE_VOICE] = {"voice", .share = 25},
    [QUEUE_CONTROL] = {"control", .share = 2},
    [QUEUE_SIGNALLING] = {"signalling", .share = 5},
    [QUEUE_REAL_TIME] = {"real-time", .weight = 4},
    [QUEUE_VIDEO] = {"video", .weight = 6},
    [QUEUE_DATA] = {"data", .weight = 5},
    [QUEUE_BEST_EFFORT] = {"best-effort", .weight = 3},
    [QUEUE_LOWER_EFFORT] = {"lower-effort", .share = 1},
};

/* The share of a voice queue that also carries other GBR traffic. */
#define SHARED_VOICE_SHARE 33

/* Returns the queue for 'dscp': that of its most urgent traffic, unless that
 * would give bulk data priority, or GBR flows the small share of signalling.
 * If signalling has CS6, routing protocols join it in its larger share. */
static enum queue_kind
choose_queue(unsigned int dscp, const struct dscp_use *use)
{
    unsigned int set = use->kinds;

    if (!dscp) {
        return QUEUE_BEST_EFFORT;
    }
    if (dscp == DSCP_LE
        || (dscp == DSCP_CS1 && !(set & PRIORITY_KINDS)
            && !(set & GBR_KINDS))) {
        return QUEUE_LOWER_EFFORT;
    }
    if (use->has_bulk && set & PRIORITY_KINDS) {
        set = (set & ~PRIORITY_KINDS) | KIND(DATA);
    } else if (set & GBR_KINDS) {
        set &= GBR_KINDS;
    } else if (set & KIND(SIGNALLING)) {
        return QUEUE_SIGNALLING;
    }
    return raw_ctz(set);
}

/* Warns if 'dscp', which goes to 'queue', has traffic that needs priority and
 * does not get it there. */
static void
check_dscp(unsigned int dscp, const struct dscp_use *use,
           enum queue_kind queue, struct diags *diags)
{
    unsigned int urgent = use->kinds & PRIORITY_KINDS;

    if (urgent && !(1U << queue & PRIORITY_KINDS)) {
        const char *name = kinds[raw_ctz(urgent)].name;
        char *text = dscp_to_text(dscp);

        diag_warn(diags, use->loc,
                  "%s traffic shares DSCP %s with data or video, so it goes "
                  "in the %s queue, without priority; give each its own DSCP",
                  name, text, kinds[queue].name);
        free(text);
    }
}

static void
check_plan(const struct queue_plan *plan, const struct profile *profile,
           const struct dscp_uses *uses, struct diags *diags)
{
    const struct guarantee *guarantee = &profile->guarantee;
    uint64_t gbr_kbps = 0;

    if (plan->queues[0].kind != QUEUE_VOICE) {
        diag_warn(diags, profile->default_table->loc,
                  "there is no queue for voice, since it has no DSCP of its "
                  "own; give 5QI 1 one, such as EF");
    }

    bool remaps = false;
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        remaps |= dscp_map_changes(&profile->boundaries[i].user);
    }
    if (!remaps && (uses->copy_loc.line || profile->qi_from_dscp)) {
        bool copies = uses->copy_loc.line;

        diag_warn(diags, copies ? uses->copy_loc : profile->qi_from_dscp_loc,
                  "%s lets a subscriber choose any queue, even that of voice; "
                  "limit it with a boundary's user-dscp",
                  copies ? "copy-inner" : "5qi-from-dscp");
    }

    QUEUE_PLAN_FOR_EACH (queue, plan) {
        if (1U << queue->kind & GBR_KINDS) {
            gbr_kbps += (uint64_t) plan->kbps * queue->share / 100;
        }
    }
    for (size_t i = 0; i < guarantee->n_ports; i++) {
        if (guarantee->ports[i].capacity_kbps > gbr_kbps) {
            diag_warn(diags, guarantee->loc,
                      "port \"%s\" admits %" PRIu32 " kbit/s, but the queues "
                      "for GBR flows have %" PRIu64 "; if it is this link, "
                      "raise their shares or lower its capacity",
                      guarantee->ports[i].name,
                      guarantee->ports[i].capacity_kbps, gbr_kbps);
        }
    }
}

/* Divides what the fixed shares leave by weight.  Best effort gets the
 * remainder. */
static void
divide_link(struct queue_plan *plan)
{
    struct queue *best_effort = NULL;
    unsigned int weights = 0;
    unsigned int rest = 100;

    QUEUE_PLAN_FOR_EACH (queue, plan) {
        weights += kinds[queue->kind].weight;
        rest -= queue->share;
    }

    unsigned int remainder = rest;
    for (size_t i = 0; i < plan->n_queues; i++) {
        struct queue *queue = &plan->queues[i];

        if (queue->kind == QUEUE_BEST_EFFORT) {
            best_effort = queue;
        } else if (!queue->share) {
            queue->share = rest * kinds[queue->kind].weight / weights;
            remainder -= queue->share;
        }
    }
    ovs_assert(best_effort);
    best_effort->share = remainder;
}

/* Initializes 'plan' for a link of 'kbps' that carries what 'profile' marks.
 */
void
queue_plan_init(struct queue_plan *plan, const struct profile *profile,
                uint32_t kbps, struct diags *warnings)
{
    struct dscp_uses uses;

    dscp_uses_find(profile, &uses);
    *plan = (struct queue_plan) {.kbps = kbps};
    for (enum queue_kind kind = 0; kind < N_QUEUE_KINDS; kind++) {
        struct queue queue = {.kind = kind,
                              .name = kinds[kind].name,
                              .share = kinds[kind].share};

        for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
            const struct dscp_use *use = &uses.of[dscp];

            if (!use->kinds || choose_queue(dscp, use) != kind) {
                continue;
            }
            check_dscp(dscp, use, kind, warnings);
            queue.dscps |= UINT64_C(1) << dscp;
            bitmap_or(queue.qis, use->qis, QI_MAX + 1);
            if (kind == QUEUE_VOICE && use->kinds & GBR_KINDS & ~KIND(VOICE)) {
                queue.share = SHARED_VOICE_SHARE;
            }
        }
        if (queue.dscps || kind == QUEUE_CONTROL) {
            plan->queues[plan->n_queues++] = queue;
        }
    }
    divide_link(plan);
    check_plan(plan, profile, &uses, warnings);
}

static void
format_qis(const struct queue *queue, struct ds *s)
{
    const char *separator = "; 5QI ";

    for (int qi = 1; qi <= QI_MAX; qi++) {
        if (bitmap_is_set(queue->qis, qi)) {
            int last =
                (int) bitmap_scan(queue->qis, false, qi, QI_MAX + 1) - 1;

            ds_put_format(s, "%s%d", separator, qi);
            if (last > qi) {
                ds_put_format(s, "-%d", last);
            }
            separator = " ";
            qi = last;
        }
    }
}

/* Appends a table of 'plan', as lines that start with 'comment'. */
void
queue_plan_describe(const struct queue_plan *plan, char comment, struct ds *s)
{
    ds_put_format(s,
                  "%c Each queue is sure of its share of %" PRIu32 " kbit/s.  "
                  "Voice goes first, and\n"
                  "%c is held to its share.  The others also use what is "
                  "idle.\n%c\n",
                  comment, plan->kbps, comment, comment);
    QUEUE_PLAN_FOR_EACH (queue, plan) {
        ds_put_format(s, "%c   %-12s %3u%%  DSCP", comment, queue->name,
                      queue->share);
        for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
            if (!queue_has_dscp(queue, dscp)) {
                continue;
            }
            if (dscp && dscp_to_name(dscp)) {
                ds_put_format(s, " %s", dscp_to_name(dscp));
            } else {
                ds_put_format(s, " %d", dscp);
            }
        }
        if (queue->kind == QUEUE_BEST_EFFORT) {
            ds_put_cstr(s, " and any other");
        } else if (!queue->dscps) {
            ds_put_cstr(s, " none");
        }
        format_qis(queue, s);
        ds_put_char(s, '\n');
    }
}
