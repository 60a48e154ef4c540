/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/flatten.h"

#include "bitmap.h"
#include "flow.h"
#include "policy/interpreter.h"
#include "util.h"

/* Hidden combinations take time, though no room. */
#define MAX_COMPARISONS (UINT64_C(2) * CUBES_MAX * CUBES_MAX)

/* A way through the stages so far.  It stands for the packets in 'cube' that
 * no earlier flow takes. */
struct path {
    const struct cube_lists *lists;
    struct cube cube;
    struct verdict verdict;
    const struct policy_row *rows[N_STAGES]; /* One that it took of each. */
    struct loc loc;
};

/* Returns what becomes of a packet of 'v' that arrives with 'dscp'.  The
 * effect sets the DSCP, even to what it is. */
static struct effect
get_effect(const struct flattener *f, struct verdict *v, int dscp)
{
    v->arrived[OUTER] = dscp;
    verdict_apply(v, f->policy);

    const struct treatment *t = v->treatment;
    return (struct effect) {
        .limit = t && t->rate_kbps && f->with_meters ? t : NULL,
        .dscp = v->leaving[OUTER],
        .vlan_priority =
            v->vlan_priority == DSCP_MAP_KEEP ? -1 : v->vlan_priority,
        .queue = t ? t->queue : -1};
}

/* Returns 'e' for packets that arrive with 'dscp', which need not be set
 * again. */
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
add_flow(struct flat_list *list, struct flat_flow flow, struct effect effect)
{
    /* After a rewrite, tc sums a first fragment as if it were the datagram.
     * Open vSwitch does not hand tc a flow that chooses a queue. */
    if (flow.view == VIEW_FRAGMENT && effect.dscp >= 0
        && flow.cube.value.protocol != IPPROTO_SCTP) {
        effect.queue = MAX(effect.queue, 0);
    }

    if (list->n == list->allocated) {
        list->items =
            x2nrealloc(list->items, &list->allocated, sizeof *list->items);
    }
    flow.effect = effect;
    list->items[list->n++] = flow;
}

/* Adds copies of 'flow' for each DSCP that the packets of 'v' may arrive with.
 * The most common effect takes one flow that does not look at the DSCP. */
static void
add_dscp_flows(struct flattener *f, const struct flat_flow *flow,
               struct verdict v)
{
    struct effect effects[DSCP_MAX + 1];
    struct effect common = {.limit = NULL};
    uint64_t served = 0;

    v.fields[UPLINK].numbers[MATCH_VLAN] =
        flow->cube.value.vlan & VLAN_CFI ? 0 : VLAN_NONE;
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        effects[dscp] = get_effect(f, &v, dscp);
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
            struct flat_flow exception = *flow;

            CUBE_SET(&exception.cube, dscp, dscp);
            add_flow(&f->flows, exception,
                     without_rewrite(effects[dscp], dscp));
        }
    }
    add_flow(&f->flows, *flow, common);
}

/* Adds the flows for 'p', which has been through all the stages. */
static void
add_flows(struct flattener *f, const struct path *p)
{
    const struct verdict *v = &p->verdict;
    struct flat_flow flow = {.cube = p->cube,
                             .view = p->lists->view,
                             .traffic = v->traffic,
                             .direction = v->direction,
                             .boundary = v->boundary,
                             .outer = {.source = SOURCE_NONE},
                             .loc = p->loc};

    if (verdict_agrees(v, OUTER)) {
        flow.outer = v->choices[UPLINK][OUTER];
    }
    if (v->boundary && v->boundary->vlan_priority.given
        && !flow.cube.mask.vlan) {
        struct flat_flow tagged = flow;

        tagged.cube.value.vlan = tagged.cube.mask.vlan = VLAN_CFI;
        add_dscp_flows(f, &tagged, *v);
    }
    add_dscp_flows(f, &flow, *v);
}

/* Blames the excess on the row that 'p' has taken from the longest list. */
static void
note_excess(struct flattener *f, const struct path *p)
{
    size_t longest = 0;

    for (int stage = 0; stage < N_STAGES; stage++) {
        const struct policy_row *row = p->rows[stage];
        size_t n = p->lists->of_stage[stage].n;

        if (row && (row->rule || row->fields & MATCH_OUTER_ADDRESSES)
            && n >= longest) {
            longest = n;
            f->excess_match = row->rule;
            f->excess = row->loc;
        }
    }
}

/* Returns a 1-bit for each direction that 'p' has to look 'stage' up for. */
static unsigned int
get_directions(const struct path *p, enum policy_stage stage)
{
    const struct policy *policy = p->lists->policy;

    if ((stage == STAGE_FROM_UE || stage == STAGE_TO_UE)
        && !policy_direction_needs_pools(policy, &p->verdict.fields[UPLINK])) {
        return 0;
    }
    return verdict_get_directions(&p->verdict, &policy->stages[stage]);
}

/* Returns those of 'directions' in which packets of 'p' can match 'item'. */
static unsigned int
find_hits(const struct path *p, const struct row_cube *item,
          unsigned int directions)
{
    unsigned int hits = 0;
    size_t d;

    if (cube_overlaps(&p->cube, &item->cube)) {
        ULLONG_FOR_EACH_1 (d, directions) {
            hits |= row_matches(item->row, &p->verdict.fields[d], d,
                                ~VARYING_RESULTS)
                    << d;
        }
    }
    return hits;
}

/* Returns 'p' narrowed to the packets that take 'item' of 'stage' in each of
 * 'directions'. */
static struct path
extend(const struct path *p, enum policy_stage stage,
       const struct row_cube *item, unsigned int directions)
{
    struct path next = *p;
    size_t d;

    cube_intersect(&next.cube, &item->cube);
    next.rows[stage] = item->row;
    next.loc = item->row->rule ? item->row->loc : p->loc;
    ULLONG_FOR_EACH_1 (d, directions) {
        verdict_take_row(&next.verdict, p->lists->policy, stage, d, item->row);
    }
    return next;
}

/* Adds flows for all of 'p', which has yet to find a row of 'stage' for each
 * of 'directions', and matches no cube before 'start'.  Each call settles a
 * direction or a stage, which bounds the depth. */
static void
/* NOLINTNEXTLINE(misc-no-recursion) */
search(struct flattener *f, const struct path *p, enum policy_stage stage,
       unsigned int directions, size_t start)
{
    const struct cube_list *list = &p->lists->of_stage[stage];

    for (size_t i = start; directions && i < list->n; i++) {
        const struct row_cube *item = &list->items[i];
        unsigned int hits = find_hits(p, item, directions);

        f->flows.n_comparisons++;
        if (!hits) {
            continue;
        }

        struct path next = extend(p, stage, item, hits);
        bool takes_all = cube_covers(&item->cube, &p->cube);
        if (takes_all || !flat_list_hides(&f->flows, f->flows.n, &next.cube)) {
            search(f, &next, stage, directions & ~hits, i + 1);
        }
        if (!f->excess.line
            && (f->flows.n > CUBES_MAX
                || f->flows.n_comparisons > MAX_COMPARISONS)) {
            note_excess(f, &next);
        }
        if (f->excess.line || takes_all) {
            return;
        }
    }

    if (stage < STAGE_RULES) {
        search(f, p, stage + 1, get_directions(p, stage + 1), 0);
    } else {
        add_flows(f, p);
    }
}

/* Adds the flows for the packets of 'p' that have 'protocol' and the
 * destination 'port', unless the view is that of all other packets. */
static void
search_transport(struct flattener *f, struct path p, int protocol,
                 uint16_t port)
{
    enum view view = p.lists->view;

    if (view != VIEW_PLAIN) {
        CUBE_SET(&p.cube, protocol, protocol);
        CUBE_SET(&p.cube, l4_ports[DST], port);
    }
    if (view == VIEW_FRAGMENT) {
        CUBE_SET(&p.cube, l4_ports[SRC], 0);
    }
    if (!f->excess.line) {
        search(f, &p, 0, get_directions(&p, 0), 0);
    }
}

static void
add_view(struct flattener *f, enum view view)
{
    struct flow example = {
        .dl_type = htons(ETH_TYPE_IP),
        .gtpu = {.valid = view == VIEW_TUNNEL, .msg_type = GTPU_G_PDU}};
    struct cube_lists lists = {.policy = f->policy,
                               .ports = f->ports,
                               .version = f->version,
                               .view = view};
    struct path p = {.lists = &lists, .loc = {1, 1}};

    verdict_init(&p.verdict, f->policy, &example, NULL);
    lists.packet = &p.verdict.fields[UPLINK];
    cube_lists_build(&lists);
    if (lists.excess) {
        f->excess = lists.excess->loc;
        f->excess_match = lists.excess;
    }
    for (int protocol = 0; protocol <= UINT8_MAX; protocol++) {
        if (view == VIEW_FRAGMENT ? view_tells_fragments(f->version, protocol)
                                  : protocol == IPPROTO_UDP) {
            search_transport(f, p, protocol,
                             view == VIEW_TUNNEL ? GTPU_PORT : 0);
        }
    }
    for (size_t i = 0;
         view == VIEW_TUNNEL && i < f->policy->profile->n_gtpu_ports; i++) {
        search_transport(f, p, IPPROTO_UDP, f->policy->profile->gtpu_ports[i]);
    }
    cube_lists_destroy(&lists);
}

/* Fills in the results of 'f'.  The target must be able to express the policy.
 */
void
flatten(struct flattener *f)
{
    for (int view = 0; view <= VIEW_PLAIN && !f->excess.line; view++) {
        add_view(f, view);
    }
    if (!f->excess.line) {
        flat_list_prune(&f->flows);
        flat_list_assign_levels(&f->flows);
    }
}
