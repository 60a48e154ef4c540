/* SPDX-License-Identifier: Apache-2.0 */

/* Derives from a profile the queues that give its DSCPs their effect on one
 * link.  The other modules in this folder print such a plan.
 *
 * A DSCP's queue follows from the traffic that the profile gives it to, by the
 * 5QIs' standard characteristics.  RFC 4594 decides only where the profile
 * does not tell what that traffic is. */

#ifndef EXPORT_QUEUE_PLAN_H
#define EXPORT_QUEUE_PLAN_H 1

#include "bitmap.h"
#include "profile/profile.h"

/* From the most urgent to the least. */
enum queue_kind {
    QUEUE_VOICE,       /* Goes first, and never exceeds its share. */
    QUEUE_CONTROL,     /* Routing protocols, ARP and neighbor discovery. */
    QUEUE_SIGNALLING,  /* That of IMS, and the mobile network's own. */
    QUEUE_REAL_TIME,   /* GBR, within 50 ms. */
    QUEUE_VIDEO,       /* Any other GBR. */
    QUEUE_DATA,        /* Non-GBR, with priority over best effort. */
    QUEUE_BEST_EFFORT, /* Also takes each DSCP that no other queue has. */
    QUEUE_LOWER_EFFORT,
    N_QUEUE_KINDS,
};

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

#define QUEUE_PLAN_FOR_EACH(QUEUE, PLAN)             \
    for (const struct queue *QUEUE = (PLAN)->queues; \
         QUEUE < &(PLAN)->queues[(PLAN)->n_queues]; QUEUE++)

void queue_plan_init(struct queue_plan *, const struct profile *,
                     uint32_t kbps, struct diags *warnings);
void queue_plan_describe(const struct queue_plan *, char comment, struct ds *);

static inline bool
queue_has_dscp(const struct queue *queue, unsigned int dscp)
{
    return queue->dscps >> dscp & 1;
}

#endif /* export/queue-plan.h */
