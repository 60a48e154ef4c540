/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/capacity.h"

#include "util.h"

/* Initializes 'c' with 'kbps' to share out.  'verdict_changed' is called for
 * each reservation that is admitted or pre-empted. */
void
capacity_init(struct capacity *c, uint64_t kbps,
              void (*verdict_changed)(struct reservation *, void *aux),
              void *aux)
{
    *c = (struct capacity) {kbps, verdict_changed, .aux = aux};
    for (int level = 1; level <= ARP_MAX; level++) {
        heap_init(&c->levels[level].waiting[false]);
        heap_init(&c->levels[level].waiting[true]);
        heap_init(&c->levels[level].preemptable);
    }
}

/* Frees 'c', but not its reservations, which belong to the caller. */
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
get_rank(const struct reservation *r)
{
    return (uint64_t) r->kbps << 32 | r->serial;
}

static struct reservation *
get_top(const struct heap *heap)
{
    return heap_is_empty(heap)
               ? NULL
               : CONTAINER_OF(heap_max(heap), struct reservation, node);
}

static void
insert(struct capacity *c, struct reservation *r, bool is_admitted)
{
    struct capacity_level *level = &c->levels[r->level];

    r->is_admitted = is_admitted;
    if (!is_admitted) {
        c->n_waiting++;
        heap_insert(&level->waiting[r->may_preempt], &r->node, ~get_rank(r));
        return;
    }
    c->n_admitted++;
    c->admitted_kbps += r->kbps;
    if (r->preemptable) {
        level->preemptable_kbps += r->kbps;
        heap_insert(&level->preemptable, &r->node, get_rank(r));
    }
}

/* Removes 'r' from 'c'.  Call capacity_fill() afterwards. */
void
capacity_remove(struct capacity *c, struct reservation *r)
{
    struct capacity_level *level = &c->levels[r->level];

    if (!r->is_admitted) {
        c->n_waiting--;
        heap_remove(&level->waiting[r->may_preempt], &r->node);
        return;
    }
    c->n_admitted--;
    c->admitted_kbps -= r->kbps;
    if (r->preemptable) {
        level->preemptable_kbps -= r->kbps;
        heap_remove(&level->preemptable, &r->node);
    }
}

static uint64_t
get_free_kbps(const struct capacity *c)
{
    return c->kbps - c->admitted_kbps;
}

/* Returns true if 'r' fits in the free capacity plus all that it may
 * pre-empt. */
static bool
fits(const struct capacity *c, const struct reservation *r)
{
    uint64_t kbps = get_free_kbps(c);

    for (int level = ARP_MAX; r->may_preempt && level > r->level; level--) {
        kbps += c->levels[level].preemptable_kbps;
    }
    return kbps >= r->kbps;
}

/* Pre-empts reservations, from the lowest priority up, until 'kbps' is free,
 * which must be possible.  Then readmits, from the highest priority down, the
 * victims that still fit. */
static void
make_room(struct capacity *c, uint32_t kbps)
{
    struct reservation **victims = NULL;
    size_t allocated = 0;
    size_t n = 0;

    for (int level = ARP_MAX; get_free_kbps(c) < kbps;) {
        struct reservation *victim = get_top(&c->levels[level].preemptable);

        if (!victim) {
            level--;
            continue;
        }
        if (n == allocated) {
            victims =
                x2nrealloc(victims, &allocated, sizeof(struct reservation *));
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
admit(struct capacity *c, struct reservation *r)
{
    make_room(c, r->kbps);
    insert(c, r, true);
    c->verdict_changed(r, c->aux);
}

/* Adds 'r' to 'c'.  Admits it if it fits, by pre-emption if necessary, and
 * otherwise makes it wait.  Call capacity_fill() afterwards. */
void
capacity_add(struct capacity *c, struct reservation *r)
{
    r->serial = c->next_serial++;
    if (fits(c, r)) {
        admit(c, r);
    } else {
        insert(c, r, false);
    }
}

/* Returns the best waiting reservation that fits, or NULL.  If the smallest in
 * a heap does not fit, no other in that heap does. */
static struct reservation *
find_waiting_fit(const struct capacity *c)
{
    struct reservation *best = NULL;

    for (int level = 1; c->n_waiting && !best && level <= ARP_MAX; level++) {
        for (int may_preempt = 0; may_preempt < 2; may_preempt++) {
            struct reservation *r =
                get_top(&c->levels[level].waiting[may_preempt]);

            if (r && fits(c, r) && (!best || get_rank(r) < get_rank(best))) {
                best = r;
            }
        }
    }
    return best;
}

/* Admits waiting reservations, from the highest priority down, until none fits
 * even with all that it may pre-empt. */
void
capacity_fill(struct capacity *c)
{
    for (struct reservation *r; (r = find_waiting_fit(c));) {
        capacity_remove(c, r);
        admit(c, r);
    }
}
