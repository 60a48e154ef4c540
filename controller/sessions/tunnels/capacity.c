/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/capacity.h"

#include "util.h"

/* 'verdict_changed' hears of each grant that is admitted or pre-empted. */
void
capacity_init(struct capacity *c, uint64_t kbps,
              void (*verdict_changed)(struct grant *, void *aux), void *aux)
{
    *c = (struct capacity){kbps, verdict_changed, .aux = aux};
    for (int level = 1; level <= ARP_MAX; level++) {
        heap_init(&c->levels[level].waiting[false]);
        heap_init(&c->levels[level].waiting[true]);
        heap_init(&c->levels[level].preemptable);
    }
}

/* The grants stay the caller's. */
void
capacity_destroy(struct capacity *c)
{
    for (int level = 1; level <= ARP_MAX; level++) {
        heap_destroy(&c->levels[level].waiting[false]);
        heap_destroy(&c->levels[level].waiting[true]);
        heap_destroy(&c->levels[level].preemptable);
    }
}

static uint64_t
get_rank(const struct grant *g)
{
    return (uint64_t) g->kbps << 32 | g->serial;
}

static struct grant *
get_top(const struct heap *heap)
{
    return heap_is_empty(heap)
               ? NULL
               : CONTAINER_OF(heap_max(heap), struct grant, node);
}

static void
insert(struct capacity *c, struct grant *g, bool is_admitted)
{
    struct capacity_level *level = &c->levels[g->level];

    g->is_admitted = is_admitted;
    if (!is_admitted) {
        c->n_waiting++;
        heap_insert(&level->waiting[g->may_preempt], &g->node, ~get_rank(g));
        return;
    }
    c->n_admitted++;
    c->admitted_kbps += g->kbps;
    if (g->preemptable) {
        level->preemptable_kbps += g->kbps;
        heap_insert(&level->preemptable, &g->node, get_rank(g));
    }
}

/* Call capacity_fill() afterwards. */
void
capacity_remove(struct capacity *c, struct grant *g)
{
    struct capacity_level *level = &c->levels[g->level];

    if (!g->is_admitted) {
        c->n_waiting--;
        heap_remove(&level->waiting[g->may_preempt], &g->node);
        return;
    }
    c->n_admitted--;
    c->admitted_kbps -= g->kbps;
    if (g->preemptable) {
        level->preemptable_kbps -= g->kbps;
        heap_remove(&level->preemptable, &g->node);
    }
}

static uint64_t
get_free_kbps(const struct capacity *c)
{
    return c->kbps - c->admitted_kbps;
}

static bool
fits(const struct capacity *c, const struct grant *g)
{
    uint64_t kbps = get_free_kbps(c);

    for (int level = ARP_MAX; g->may_preempt && level > g->level; level--) {
        kbps += c->levels[level].preemptable_kbps;
    }
    return kbps >= g->kbps;
}

/* Frees 'kbps', which must be possible, from the lowest priority up.  Then
 * gives back, from the highest down, what a later victim has made needless. */
static void
make_room(struct capacity *c, uint32_t kbps)
{
    struct grant **victims = NULL;
    size_t allocated = 0;
    size_t n = 0;

    for (int level = ARP_MAX; get_free_kbps(c) < kbps;) {
        struct grant *victim = get_top(&c->levels[level].preemptable);

        if (!victim) {
            level--;
            continue;
        }
        if (n == allocated) {
            victims = x2nrealloc(victims, &allocated, sizeof(struct grant *));
        }
        victims[n++] = victim;
        capacity_remove(c, victim);
    }
    while (n--) {
        bool is_spared = get_free_kbps(c) - kbps >= victims[n]->kbps;

        insert(c, victims[n], is_spared);
        if (!is_spared) {
            c->n_preempted++;
            c->verdict_changed(victims[n], c->aux);
        }
    }
    free(victims);
}

static void
admit(struct capacity *c, struct grant *g)
{
    make_room(c, g->kbps);
    insert(c, g, true);
    c->verdict_changed(g, c->aux);
}

/* Admits 'g' if there is room, or if it can make some, and otherwise has it
 * wait.  Call capacity_fill() afterwards. */
void
capacity_add(struct capacity *c, struct grant *g)
{
    g->serial = c->next_serial++;
    if (fits(c, g)) {
        admit(c, g);
    } else {
        insert(c, g, false);
    }
}

/* If the smallest in a heap does not fit, none does. */
static struct grant *
find_waiting_fit(const struct capacity *c)
{
    struct grant *best = NULL;

    for (int level = 1; c->n_waiting && !best && level <= ARP_MAX; level++) {
        for (int may_preempt = 0; may_preempt < 2; may_preempt++) {
            struct grant *g = get_top(&c->levels[level].waiting[may_preempt]);

            if (g && fits(c, g) && (!best || get_rank(g) < get_rank(best))) {
                best = g;
            }
        }
    }
    return best;
}

/* Admits waiting grants, from the highest priority down, until none fits even
 * with all that it may pre-empt. */
void
capacity_fill(struct capacity *c)
{
    for (struct grant *g; (g = find_waiting_fit(c));) {
        capacity_remove(c, g);
        admit(c, g);
    }
}
