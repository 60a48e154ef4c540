/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/install/fit.h"

#include "flow.h"
#include "lib/first-error.h"
#include "openflow/cookie.h"
#include "openflow/update/placement.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-flow.h"
#include "targets/openflow13/install/continuation.h"
#include "targets/openflow13/install/merge.h"
#include "targets/openflow13/install/meter-ids.h"
#include "targets/openflow13/install/table-choice.h"
#include "util.h"

struct graft {
    struct site site;
    struct loose_flows rows; /* Without their last actions. */
    struct loose_flows hooks;
};

static void
add_claim(struct graft *g, uint16_t tag, uint32_t meter)
{
    struct match match = MATCH_CATCHALL_INITIALIZER;

    match_set_dl_type(&match, htons(claim_eth_type(meter)));
    loose_flows_add(&g->site.claims, &match, claim_priority(meter), NULL, 0)
        ->tag = tag;
}

static char *
add_row(struct graft *g, const struct program *program,
        const struct program_flow *from, const struct program_meter meters[])
{
    enum ofputil_protocol usable;
    struct ofputil_flow_mod fm;
    struct match match;
    struct ofpact *a;
    size_t size = 0;
    char *error = parse_ofp_flow_mod_str(
        &fm, from->text, &g->site.snapshot->ports, NULL, OFPFC_ADD, &usable);

    if (error) {
        return error;
    }
    OFPACT_FOR_EACH (a, fm.ofpacts, fm.ofpacts_len) {
        if (a->type == OFPACT_METER) {
            uint32_t *id = &ofpact_get_METER(a)->meter_id;

            *id = meters[*id - program->meters[0].id].id;
        }
        size = (char *) a - (char *) fm.ofpacts;
    }
    minimatch_expand(&fm.match, &match);
    loose_flows_add(&g->rows, &match, from->priority, fm.ofpacts, size)->tag =
        from->kind;
    minimatch_destroy(&fm.match);
    free(fm.ofpacts);
    return NULL;
}

/* Only Open vSwitch is known to give a first fragment ports 0. */
static char *
read_program(struct graft *g, const struct program *program,
             const struct program_meter meters[])
{
    bool is_ovs = abilities_show_ovs(g->site.abilities);
    char *error = NULL;

    for (size_t i = 0; !error && i < program->n_flows; i++) {
        const struct program_flow *flow = &program->flows[i];

        if (i < program->n_meters) {
            add_claim(g, flow->kind, meters[i].id);
        } else if ((is_ovs || !(flow->kind & TAG_ROW_FRAGMENTS))
                   && !desired_lacks_port(flow, g->site.snapshot)) {
            error = add_row(g, program, flow, meters);
        }
    }
    return error;
}

/* Adds a hook for the rows for 'eth_type', if there are any. */
static void
add_hook(struct graft *g, uint16_t eth_type)
{
    struct match match = MATCH_CATCHALL_INITIALIZER;
    bool only_gtpu = abilities_can_match(g->site.abilities, 0, MFF_IP_PROTO)
                     && abilities_can_match(g->site.abilities, 0, MFF_UDP_DST);
    bool any = false;

    for (size_t i = 0; i < g->rows.n; i++) {
        const struct miniflow *flow = g->rows.items[i].match.flow;

        if (MINIFLOW_GET_BE16(flow, dl_type) == htons(eth_type)) {
            any = true;
            only_gtpu &=
                MINIFLOW_GET_U8(flow, nw_proto) == IPPROTO_UDP
                && MINIFLOW_GET_BE16(flow, tp_dst) == htons(GTPU_PORT);
        }
    }
    match_set_dl_type(&match, htons(eth_type));
    if (only_gtpu) {
        match_set_nw_proto(&match, IPPROTO_UDP);
        match_set_tp_dst(&match, htons(GTPU_PORT));
    }
    if (any) {
        loose_flows_add(&g->hooks, &match, PROGRAM_HOOK_PRIORITY, NULL, 0)
            ->tag = TAG_ROW;
    }
}

/* Makes hooks, and last rows for what they bring that matches no other. */
static void
add_hooks(struct graft *g)
{
    uint16_t lowest = loose_flows_lowest_priority(&g->rows);

    add_hook(g, ETH_TYPE_IP);
    add_hook(g, ETH_TYPE_IPV6);
    for (size_t i = 0; i < g->hooks.n; i++) {
        struct match match;

        minimatch_expand(&g->hooks.items[i].match, &match);
        loose_flows_add(&g->rows, &match, lowest - 1, NULL, 0)->tag = TAG_ROW;
    }
}

static void
emit(const struct graft *g, const struct layer *layer, struct desired *desired)
{
    struct ofpbuf ofpacts;

    ofpbuf_init(&ofpacts, 64);
    desired->flows =
        xrealloc(desired->flows,
                 (desired->n + layer->flows->n) * sizeof(struct wire_flow *));
    for (size_t i = 0; i < layer->flows->n; i++) {
        const struct loose_flow *from = &layer->flows->items[i];
        struct match match;

        if (layer->flows != &g->site.claims && !layer->table
            && site_drops_all(&g->site, from)) {
            continue;
        }
        minimatch_expand(&from->match, &match);
        ofpbuf_clear(&ofpacts);
        ofpbuf_put(&ofpacts, from->ofpacts, from->ofpacts_len);
        if (layer->next) {
            ofpact_put_GOTO_TABLE(&ofpacts)->table_id = layer->next;
        }

        struct wire_flow *flow = wire_flow_create(g->site.version, &match,
                                                  ofpacts.data, ofpacts.size);
        flow->cookie = PROGRAM_COOKIE | from->tag;
        flow->table = layer->table;
        flow->priority = from->priority;
        desired->flows[desired->n++] = flow;
    }
    ofpbuf_uninit(&ofpacts);
}

/* Puts any hooks, 'rows' and 'copies', if nonnull, in 'desired', if the switch
 * has tables for them.  If not, and one table was all that they needed, stores
 * the reason in '*error', if that is NULL. */
static bool
try_shape(const struct graft *g, const struct loose_flows *rows,
          const struct loose_flows *copies, struct desired *desired,
          char **error)
{
    struct layer layers[3];
    size_t n = 0;

    if (g->hooks.n) {
        layer_init(&layers[n++], &g->site, &g->hooks);
    }
    layer_init(&layers[n], &g->site, rows);
    layers[n++].next = g->site.layout->next_table;
    if (copies) {
        layer_init(&layers[n++], &g->site, copies);
    }

    if (!site_place(&g->site, layers, n)) {
        *error = *error || n > 1 ? *error : site_check_layer(&g->site, layers);
        return false;
    }
    for (size_t i = 0; i < n; i++) {
        emit(g, &layers[i], desired);
    }
    return true;
}

static bool
try_merged(const struct graft *g, const struct loose_flows *copies,
           struct desired *desired, char **error)
{
    struct loose_flows merged = {.n = 0};
    bool ok = keep_first_error(error, merge_flows(&g->rows, copies, &merged))
              && try_shape(g, &merged, NULL, desired, error);

    loose_flows_destroy(&merged);
    return ok;
}

static bool
try_copies(const struct graft *g, const struct loose_flows *copies,
           struct desired *desired, char **error)
{
    return copies->n <= 1
               ? try_merged(g, copies, desired, error)
                     || try_shape(g, &g->rows, copies, desired, error)
               : try_shape(g, &g->rows, copies, desired, error)
                     || try_merged(g, copies, desired, error);
}

/* Like try_copies(), but leaves in table 0 the packets that match no gate. */
static bool
try_gated(const struct graft *g, const struct sequel *sequel,
          struct desired *desired, char **error)
{
    struct graft gated = *g;
    struct loose_flows *first = g->hooks.n ? &gated.hooks : &gated.rows;

    *first = (struct loose_flows){.n = 0};

    bool ok =
        keep_first_error(error, merge_gates(g->hooks.n ? &g->hooks : &g->rows,
                                            &sequel->gates, first))
        && (!first->n || try_copies(&gated, &sequel->copies, desired, error));
    loose_flows_destroy(first);
    return ok;
}

/* On failure, '*error' has the first reason that was found. */
static bool
try_endings(const struct graft *g, struct desired *desired, char **error)
{
    const struct loose_flows *others = &g->site.snapshot->others;
    unsigned int next = g->site.layout->next_table;
    struct sequel sequel;
    bool ok =
        keep_first_error(error, sequel_find(&sequel, others, &g->rows, next))
        && (next ? try_shape(g, &g->rows, NULL, desired, error)
            : sequel.needs_gates
                ? try_gated(g, &sequel, desired, error)
                : try_copies(g, &sequel.copies, desired, error));

    if (ok) {
        svec_swap(&desired->warnings, &sequel.warnings);
        desired->has_copies = sequel.copies.n > 0;
    }
    sequel_destroy(&sequel);
    return ok;
}

/* Ends the rows as ovs-ext ends its hooks: each sets a register bit that it
 * matches as zero, and sends the packet to table 0 again. */
static bool
try_return(const struct graft *g, struct desired *desired)
{
    struct layout layout = *g->site.layout;

    if (!layout.is_auto || !abilities_show_ovs(g->site.abilities)
        || !placement_choose_guard(g->site.snapshot, &layout)) {
        return false;
    }

    ovs_be32 bit = htonl(1U << layout.guard_bit);
    struct loose_flows rows = {.n = 0};
    struct ofpbuf b;

    ofpbuf_init(&b, 128);
    for (size_t i = 0; i < g->rows.n; i++) {
        const struct loose_flow *row = &g->rows.items[i];
        struct match match;

        minimatch_expand(&row->match, &match);
        match_set_reg_masked(&match, layout.guard_reg, 0,
                             ntohl(bit) | REWRITTEN_ROW_MASK);
        ofpbuf_clear(&b);
        ofpbuf_put(&b, row->ofpacts, row->ofpacts_len);
        ofpact_put_reg_load(&b, mf_from_id(MFF_REG0 + layout.guard_reg), &bit,
                            &bit);
        ofpact_put_OUTPUT(&b)->port = OFPP_TABLE;
        loose_flows_add(&rows, &match, row->priority, b.data, b.size)->tag =
            row->tag;
    }
    ofpbuf_uninit(&b);

    char *error = NULL;
    bool ok = try_shape(g, &rows, NULL, desired, &error);
    free(error);
    loose_flows_destroy(&rows);
    return ok;
}

static char *
find_shape(struct graft *g, struct desired *desired)
{
    char *error = NULL;

    if (!try_return(g, desired) && !try_endings(g, desired, &error)) {
        add_hooks(g);
        if (!try_endings(g, desired, &error)) {
            return error;
        }
    }
    free(error);
    emit(g, &(struct layer){.flows = &g->site.claims}, desired);
    return NULL;
}

static char *
check_bridge(const struct graft *g)
{
    const struct layout *layout = g->site.layout;
    unsigned int next = layout->next_table;

    if (next && !g->site.n_others[next]) {
        return xasprintf("the bridge has no flows in table %u, so marked "
                         "packets would be lost; correct --next-table",
                         next);
    }
    if (layout->has_first_table
        && layout->first_table >= g->site.abilities->n_tables) {
        return xasprintf("the switch has no table %u; leave out --first-table",
                         layout->first_table);
    }
    if (g->site.snapshot->first_fragments_have_ports) {
        return xstrdup("the bridge gives only first fragments their ports, so "
                       "they would be marked unlike the rest; run \"ovs-ofctl "
                       "set-frags BR normal\"");
    }
    return NULL;
}

static int
compare_last_needed_first(const void *a, const void *b)
{
    return wire_flow_compare_places(*(const struct wire_flow *const *) a,
                                    *(const struct wire_flow *const *) b);
}

/* Fills in the flows of 'desired', and renumbers its meters.  Returns NULL, or
 * an error that the caller must free. */
char *
graft_build(struct desired *desired, const struct program *program,
            const struct snapshot *snapshot, const struct abilities *abilities,
            enum ofp_version version)
{
    struct graft g = {.site = {.layout = &program->layout,
                               .snapshot = snapshot,
                               .abilities = abilities,
                               .version = version}};

    site_survey(&g.site);

    char *error = check_bridge(&g);
    error = error ? error
                  : meter_ids_assign(program, snapshot, abilities,
                                     desired->meters);
    error = error ? error : read_program(&g, program, desired->meters);
    error = error ? error : find_shape(&g, desired);
    error = error ? error : site_check_peak(&g.site, desired);
    if (!error) {
        qsort(desired->flows, desired->n, sizeof(struct wire_flow *),
              compare_last_needed_first);
    }
    loose_flows_destroy(&g.site.claims);
    loose_flows_destroy(&g.rows);
    loose_flows_destroy(&g.hooks);
    return error;
}
