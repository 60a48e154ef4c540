/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/rows.h"

#include "packets.h"
#include "targets/openflow13/prune.h"
#include "util.h"

/* Hidden combinations take time, though no room. */
#define MAX_COMPARISONS (UINT64_C(2) * CUBES_MAX * CUBES_MAX)

/* The packets in 'cube' that no earlier row takes, and the first entry of each
 * stage so far that they match in each reading. */
struct path {
    const struct stages *stages;
    struct cube cube;
    const struct cube_entry *found[N_STAGES][N_DIRECTIONS];
    struct loc loc;
};

static enum direction
direction_by(const struct path *p, enum stage uplink, enum stage downlink)
{
    bool up = p->found[uplink][UPLINK];
    bool down = p->found[downlink][UPLINK];

    return up == down ? DIRECTION_UNKNOWN : up ? UPLINK : DOWNLINK;
}

static enum direction
get_direction(const struct path *p)
{
    enum direction d = direction_by(p, STAGE_TO_GATEWAY, STAGE_FROM_GATEWAY);

    return d != DIRECTION_UNKNOWN
               ? d
               : direction_by(p, STAGE_FROM_UE, STAGE_TO_UE);
}

static enum stage
pool_stage(enum direction direction)
{
    return direction == UPLINK ? STAGE_FROM_UE : STAGE_TO_UE;
}

static uint32_t
get_dnn_number(const struct path *p, enum direction reading)
{
    const struct cube_entry *pool = p->found[pool_stage(reading)][UPLINK];

    if (!pool && get_direction(p) == DIRECTION_UNKNOWN) {
        pool = p->found[pool_stage(!reading)][UPLINK];
    }
    return profile_dnn_number(p->stages->profile, pool ? pool->dnn : NULL);
}

/* Returns a 1-bit for each reading that 'stage' has to be searched for. */
static unsigned int
get_readings(const struct path *p, enum stage stage)
{
    enum direction by_gateways =
        direction_by(p, STAGE_TO_GATEWAY, STAGE_FROM_GATEWAY);
    enum direction direction = get_direction(p);

    if (stage >= STAGE_BOUNDARY) {
        return direction == DIRECTION_UNKNOWN ? BOTH_DIRECTIONS
                                              : 1U << direction;
    }
    if (stage >= STAGE_FROM_UE && by_gateways != DIRECTION_UNKNOWN
        && !(p->stages->needs_dnn && stage == pool_stage(by_gateways))) {
        return 0;
    }
    return 1U << UPLINK;
}

static struct choice
choose(const struct path *p, enum direction reading)
{
    const struct cube_entry *entry = p->found[STAGE_RULE][reading];
    const struct marking *m =
        entry ? &entry->rule->markings.at[reading][OUTER] : NULL;

    if (m && m->given) {
        return (struct choice){m->mark, SOURCE_RULE, m->loc};
    }
    return p->stages->view == VIEW_TUNNEL
               ? policy_lookup(p->stages->profile->default_table,
                               (struct qos){0, 0}, reading, OUTER)
               : (struct choice){.source = SOURCE_NONE};
}

/* Returns the row for 'p', but for its effect. */
static struct row
conclude(const struct path *p)
{
    struct row row = {.cube = p->cube,
                      .view = p->stages->view,
                      .direction = get_direction(p),
                      .outer = {.source = SOURCE_NONE},
                      .loc = p->loc};
    enum direction first = row.direction == DOWNLINK ? DOWNLINK : UPLINK;
    enum direction last = row.direction == UPLINK ? UPLINK : DOWNLINK;
    const struct cube_entry *const *b = p->found[STAGE_BOUNDARY];

    if (b[first] && b[last] && b[first]->rule == b[last]->rule) {
        row.boundary = CONTAINER_OF(b[first]->rule, struct boundary, match);
    }
    if (dscp_mark_equals(choose(p, first).mark, choose(p, last).mark)) {
        row.outer = choose(p, first);
    }
    return row;
}

/* Returns what becomes of a packet of 'row' that arrives with 'dscp'.  That
 * sets the DSCP, even to what it is. */
static struct effect
get_effect(const struct rows *rows, const struct row *row, int dscp)
{
    const struct boundary *b = row->boundary;
    struct effect e = {.dscp = dscp, .vlan_priority = -1, .queue = -1};

    if (row->outer.mark.op == DSCP_SET) {
        e.dscp = row->outer.mark.dscp;
    } else if (b) {
        e.dscp = dscp_map_apply(
            row->view == VIEW_TUNNEL ? &b->tunnel : &b->user, dscp);
    }
    if (b && row->cube.value.vlan & VLAN_CFI
        && b->vlan_priority.to[e.dscp] != DSCP_MAP_KEEP) {
        e.vlan_priority = b->vlan_priority.to[e.dscp];
    }

    const struct treatment *t = b ? boundary_find_treatment(b, e.dscp) : NULL;
    if (t) {
        e.limit = t->rate_kbps && rows->with_meters ? t : NULL;
        e.queue = t->queue;
    }
    return e;
}

/* Returns 'e' without setting the DSCP to 'dscp', which it has. */
static struct effect
without_rewrite(struct effect e, int dscp)
{
    e.dscp = e.dscp == dscp ? -1 : e.dscp;
    return e;
}

/* Returns a 1-bit for each arriving DSCP that 'e' is right for. */
static uint64_t
find_served(const struct effect effects[], const struct effect *e)
{
    uint64_t served = 0;

    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        struct effect wanted =
            e->dscp < 0 ? without_rewrite(effects[dscp], dscp) : effects[dscp];

        served |= (uint64_t) effect_equals(&wanted, e) << dscp;
    }
    return served;
}

static void
add_row(struct rows *rows, struct row row, struct effect effect)
{
    /* After a rewrite, tc sums a first fragment as if it were the datagram.
     * Open vSwitch does not hand it a flow that chooses a queue. */
    if (row.view == VIEW_FRAGMENT && effect.dscp >= 0
        && row.cube.value.protocol != IPPROTO_SCTP) {
        effect.queue = MAX(effect.queue, 0);
    }

    if (rows->n == rows->allocated) {
        rows->items =
            x2nrealloc(rows->items, &rows->allocated, sizeof *rows->items);
    }
    row.effect = effect;
    rows->items[rows->n++] = row;
}

/* The most common effect takes one row that does not look at the DSCP. */
static void
add_dscp_rows(struct rows *rows, const struct row *row)
{
    struct effect effects[DSCP_MAX + 1];
    struct effect common = {.limit = NULL};
    uint64_t served = 0;

    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        effects[dscp] = get_effect(rows, row, dscp);
    }
    for (int i = 0; i < 2 * (DSCP_MAX + 1) && served != UINT64_MAX; i++) {
        int dscp = i % (DSCP_MAX + 1);
        struct effect e =
            i == dscp ? without_rewrite(effects[dscp], dscp) : effects[dscp];
        uint64_t bits = find_served(effects, &e);

        if (count_1bits(bits) > count_1bits(served)) {
            served = bits;
            common = e;
        }
    }

    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        if (!(served & (UINT64_C(1) << dscp))) {
            struct row exception = *row;

            CUBE_SET(&exception.cube, dscp, dscp);
            add_row(rows, exception, without_rewrite(effects[dscp], dscp));
        }
    }
    add_row(rows, *row, common);
}

static void
add_rows(struct rows *rows, const struct path *p)
{
    struct row row = conclude(p);

    if (row.boundary && row.boundary->vlan_priority.given
        && !row.cube.mask.vlan) {
        struct row tagged = row;

        tagged.cube.value.vlan = tagged.cube.mask.vlan = VLAN_CFI;
        add_dscp_rows(rows, &tagged);
    }
    add_dscp_rows(rows, &row);
}

/* Returns those of 'readings' in which packets of 'p' can match 'entry'. */
static unsigned int
find_hits(const struct path *p, const struct cube_entry *entry,
          unsigned int readings)
{
    unsigned int hits = readings & entry->directions;

    if (!cube_overlaps(&p->cube, &entry->cube)) {
        return 0;
    }
    for (int i = 0; entry->rule && i < N_DIRECTIONS; i++) {
        if (!ranges_contain(&entry->rule->dnns, get_dnn_number(p, i))) {
            hits &= ~(1U << i);
        }
    }
    return hits;
}

/* Lays the excess on what 'p' has found in the longest list. */
static void
note_excess(struct rows *rows, const struct path *p)
{
    size_t longest = 0;

    for (int stage = 0; stage < N_STAGES; stage++) {
        const struct cube_entry *const *found = p->found[stage];
        const struct cube_entry *e =
            found[UPLINK] ? found[UPLINK] : found[DOWNLINK];

        if (e && p->stages->lists[stage].n >= longest) {
            longest = p->stages->lists[stage].n;
            rows->excess_match = e->rule;
            rows->excess = e->rule  ? e->rule->loc
                           : e->dnn ? e->dnn->loc
                                    : rows->profile->gateways_loc;
        }
    }
}

/* Adds rows for all of 'p', which has yet to find an entry of 'stage' for each
 * of 'readings', and matches none before 'start'.  Each call settles a reading
 * or a stage, which bounds the depth. */
static void
/* NOLINTNEXTLINE(misc-no-recursion) */
search(struct rows *rows, const struct path *p, enum stage stage,
       unsigned int readings, size_t start)
{
    const struct cube_entries *list = &p->stages->lists[stage];

    for (size_t i = start; readings && i < list->n; i++) {
        const struct cube_entry *entry = &list->items[i];
        unsigned int hits = find_hits(p, entry, readings);

        rows->n_comparisons++;
        if (!hits) {
            continue;
        }

        struct path next = *p;
        cube_intersect(&next.cube, &entry->cube);
        next.loc = entry->rule ? entry->rule->loc : p->loc;
        for (int j = 0; j < N_DIRECTIONS; j++) {
            next.found[stage][j] =
                hits & (1U << j) ? entry : p->found[stage][j];
        }
        if (!rows_hide(rows, rows->n, &next.cube)) {
            search(rows, &next, stage, readings & ~hits, i + 1);
        }
        if (!rows->excess.line
            && (rows->n > CUBES_MAX
                || rows->n_comparisons > MAX_COMPARISONS)) {
            note_excess(rows, &next);
        }
        if (rows->excess.line || cube_covers(&entry->cube, &p->cube)) {
            return;
        }
    }

    if (stage + 1 < N_STAGES) {
        search(rows, p, stage + 1, get_readings(p, stage + 1), 0);
    } else {
        add_rows(rows, p);
    }
}

static void
search_protocol(struct rows *rows, const struct stages *stages, int protocol)
{
    struct path p = {.stages = stages, .loc = {1, 1}};

    if (stages->view != VIEW_PLAIN) {
        CUBE_SET(&p.cube, protocol, protocol);
        CUBE_SET(&p.cube, l4_ports[DST],
                 stages->view == VIEW_TUNNEL ? GTPU_PORT : 0);
    }
    if (stages->view == VIEW_FRAGMENT) {
        CUBE_SET(&p.cube, l4_ports[SRC], 0);
    }
    if (!rows->excess.line) {
        search(rows, &p, 0, get_readings(&p, 0), 0);
    }
}

static void
add_view(struct rows *rows, enum view view)
{
    struct stages stages = {.profile = rows->profile,
                            .ports = rows->ports,
                            .version = rows->version,
                            .view = view};

    stages_build(&stages);
    if (stages.excess) {
        rows->excess = stages.excess->loc;
        rows->excess_match = stages.excess;
    }
    for (int protocol = 0; protocol <= UINT8_MAX; protocol++) {
        if (view == VIEW_FRAGMENT
                ? view_tells_fragments(rows->version, protocol)
                : protocol == IPPROTO_UDP) {
            search_protocol(rows, &stages, protocol);
        }
    }
    stages_destroy(&stages);
}

/* The profile must be within the target's means.  The caller must free the
 * items. */
void
rows_build(struct rows *rows)
{
    for (int view = 0; view <= VIEW_PLAIN && !rows->excess.line; view++) {
        add_view(rows, view);
    }
    if (!rows->excess.line) {
        rows_prune(rows);
        rows_assign_levels(rows);
    }
}
