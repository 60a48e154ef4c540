/* SPDX-License-Identifier: Apache-2.0 */

/* Derives from a profile the queues that give its DSCPs their effect on one
 * link.  The other modules in this folder print such a plan. */

#ifndef EXPORT_QUEUE_PLAN_H
#define EXPORT_QUEUE_PLAN_H 1

#include "export/dscp-uses.h"

struct queue {
    enum queue_kind kind;
    const char *name;
    unsigned int share; /* Guaranteed, in percent of the link's rate. */
    uint64_t dscps;     /* A bitmap. */
    unsigned long qis[BITMAP_N_LONGS(QI_MAX + 1)]; /* For comments. */
};

struct queue_plan {
    uint32_t kbps;                      /* The link's rate. */
    struct queue queues[N_QUEUE_KINDS]; /* In order.  Shares add up to 100. */
    size_t n_queues;
};

#define QUEUE_PLAN_FOR_EACH(QUEUE, PLAN)               \
    for (const struct queue *(QUEUE) = (PLAN)->queues; \
         (QUEUE) < &(PLAN)->queues[(PLAN)->n_queues]; (QUEUE)++)

void queue_plan_init(struct queue_plan *, const struct profile *,
                     uint32_t kbps, struct diags *warnings);
void queue_plan_describe(const struct queue_plan *, char comment, struct ds *);

static inline bool
queue_has_dscp(const struct queue *queue, unsigned int dscp)
{
    return queue->dscps >> dscp & 1;
}

#endif /* export/queue-plan.h */
