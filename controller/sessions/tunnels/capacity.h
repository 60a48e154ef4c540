/* SPDX-License-Identifier: Apache-2.0 */

/* Shares out one port's capacity among guaranteed bit rates, with priority and
 * pre-emption by ARP (TS 23.501 5.7.2.2).
 *
 * A reservation is either admitted or waiting.  Both kinds are kept in heaps,
 * by priority level and rate, so that each verdict takes logarithmic time. */

#ifndef SESSIONS_TUNNELS_CAPACITY_H
#define SESSIONS_TUNNELS_CAPACITY_H 1

#include "heap.h"
#include "profile/profile.h"

struct reservation {
    uint32_t kbps;
    uint8_t level; /* From 1, the highest priority, to ARP_MAX. */
    bool may_preempt;
    bool preemptable;

    /* Read-only for clients. */
    bool is_admitted;
    uint32_t serial;
    struct heap_node node;
};

struct capacity {
    uint64_t kbps;
    void (*verdict_changed)(struct reservation *, void *aux);
    void *aux;

    /* Read-only for clients. */
    uint64_t admitted_kbps;
    size_t n_admitted;
    size_t n_waiting;
    uint64_t n_preempted;
    uint32_t next_serial;
    struct capacity_level {
        struct heap waiting[2];  /* By 'may_preempt'; smallest, then oldest. */
        struct heap preemptable; /* Admitted; largest, then newest. */
        uint64_t preemptable_kbps;
    } levels[ARP_MAX + 1];
};

void capacity_init(struct capacity *, uint64_t kbps,
                   void (*verdict_changed)(struct reservation *, void *aux),
                   void *aux);
void capacity_destroy(struct capacity *);

void capacity_add(struct capacity *, struct reservation *);
void capacity_remove(struct capacity *, struct reservation *);
void capacity_fill(struct capacity *);

#endif /* sessions/tunnels/capacity.h */
