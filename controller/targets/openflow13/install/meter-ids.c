/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/install/meter-ids.h"

#include "util.h"

/* Others tend to count up from 1, so by default we count down. */
#define DEFAULT_MAX_ID UINT16_MAX

struct pool {
    const struct snapshot *snapshot;
    uint32_t min;
    uint32_t max;
    bool upwards;

    struct program_meter *meters; /* With ID 0 until they are assigned. */
    size_t n;
};

/* Returns true if 'id' is in range, not yet assigned, and unused by the flows
 * of others. */
static bool
is_available(const struct pool *pool, uint32_t id)
{
    const struct installed_meter *old =
        snapshot_find_meter(pool->snapshot, id);

    for (size_t i = 0; i < pool->n; i++) {
        if (pool->meters[i].id == id) {
            return false;
        }
    }
    return id >= pool->min && id <= pool->max && !(old && old->has_others);
}

static bool
has_config(const struct installed_meter *old, const struct program_meter *new)
{
    return old->config.rate_kbps == new->rate_kbps
           && old->config.burst_kbits == new->burst_kbits;
}

/* Returns the ID of a meter that we have claimed with 'tag' and that is
 * already like 'meter'.  With a 'tag' of 0, returns that of any meter of ours.
 * Returns 0 if there is none. */
static uint32_t
find_claimed(const struct pool *pool, const struct program_meter *meter,
             uint16_t tag)
{
    const struct installed_meter *old;

    HMAP_FOR_EACH (old, node, &pool->snapshot->meters) {
        if (old->tag && is_available(pool, old->config.id)
            && (!tag
                || (old->tag == tag
                    && (!old->exists || has_config(old, meter))))) {
            return old->config.id;
        }
    }
    return 0;
}

/* Returns an ID that is not in use, or 0.  Prefers an unused meter just like
 * 'meter' among the first IDs that we would try, since that may have been ours
 * before "ovs-ofctl del-flows". */
static uint32_t
find_unclaimed(const struct pool *pool, const struct program_meter *meter)
{
    uint32_t first = 0;
    size_t n_unused = 0;

    for (uint32_t i = 0; pool->min + i <= pool->max && n_unused <= pool->n;
         i++) {
        uint32_t id = pool->upwards ? pool->min + i : pool->max - i;
        const struct installed_meter *old =
            snapshot_find_meter(pool->snapshot, id);

        if (!is_available(pool, id)) {
            continue;
        }
        if (!old) {
            first = first ? first : id;
            n_unused++;
        } else if (!old->claim && has_config(old, meter)) {
            return id;
        }
    }
    return first;
}

/* Returns an error if the switch's meters lack something that ours use. */
static char *
check_capabilities(const struct ofputil_meter_features *features)
{
    uint32_t has = features->capabilities;
    const char *lack = !(has & OFPMF13_KBPS)    ? "a rate in kbit/s"
                       : !(has & OFPMF13_BURST) ? "a burst size"
                       : !(has & OFPMF13_STATS) ? "statistics"
                                                : NULL;

    return lack ? xasprintf("the switch's meters lack %s, which "
                            "\"rate-limit\" needs",
                            lack)
                : NULL;
}

/* Changes the IDs in 'meters', a copy of the program's, to IDs that the switch
 * has free.  Returns NULL, or an error that the caller must free. */
char *
meter_ids_assign(const struct program *program,
                 const struct snapshot *snapshot,
                 const struct ofputil_meter_features *features,
                 struct program_meter meters[])
{
    const struct layout *layout = &program->layout;
    bool given = layout->has_first_meter;
    struct pool pool = {.snapshot = snapshot,
                        .min = given ? layout->first_meter : 1,
                        .max = MIN(features->max_meters,
                                   given ? CLAIM_MAX_METER : DEFAULT_MAX_ID),
                        .upwards = given,
                        .meters = meters,
                        .n = program->n_meters};

    for (size_t i = 0; i < pool.n; i++) {
        meters[i].id = 0;
    }
    for (size_t i = 0; i < pool.n; i++) {
        meters[i].id = find_claimed(&pool, &meters[i], program->flows[i].kind);
    }
    for (size_t i = 0; i < pool.n; i++) {
        struct program_meter *m = &meters[i];

        m->id = m->id ? m->id : find_unclaimed(&pool, m);
        m->id = m->id ? m->id : find_claimed(&pool, m, 0);
        if (!m->id) {
            return xasprintf("the switch's meter IDs end at %u, and too few "
                             "from %u on are free for the profile's %zu; %s",
                             pool.max, pool.min, pool.n,
                             given ? "lower --first-meter"
                                   : "have fewer rate limits");
        }
    }
    return pool.n ? check_capabilities(features) : NULL;
}
