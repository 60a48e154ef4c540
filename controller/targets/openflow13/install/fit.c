/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/install/fit.h"

#include "flow.h"
#include "lib/first-error.h"
#include "openflow/update/placement.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-flow.h"
#include "targets/openflow13/install/continuation.h"
#include "targets/openflow13/install/merge.h"
#include "targets/openflow13/install/meter-ids.h"
#include "targets/openflow13/install/table-choice.h"
#include "util.h"

struct fit {
    struct table_survey survey;
    struct flow_list rows; /* Without their last actions. */
    struct flow_list hooks;
};

static void
add_claim(struct fit *fit, uint16_t tag, uint32_t meter)
{
    struct match match = MATCH_CATCHALL_INITIALIZER;

    match_set_dl_type(&match, htons(claim_eth_type(meter)));
    flow_list_add(&fit->survey.claims, &match, claim_priority(meter), NULL, 0)
        ->tag = tag;
}

/* Parses 'from' and adds it to the rows, without its last action, and with the
 * meter IDs in 'meters'. */
static char *
add_row(struct fit *fit, const struct program *program,
        const struct program_flow *from, const struct program_meter meters[])
{
    enum ofputil_protocol usable;
    struct ofputil_flow_mod fm;
    struct match match;
    struct ofpact *a;
    size_t size = 0;
    char *error =
        parse_ofp_flow_mod_str(&fm, from->text, &fit->survey.snapshot->ports,
                               NULL, OFPFC_ADD, &usable);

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
    flow_list_add(&fit->rows, &match, from->priority, fm.ofpacts, size)->tag =
        from->kind;
    minimatch_destroy(&fm.match);
    free(fm.ofpacts);
    return NULL;
}

/* Sorts the flows of 'program' into claims and rows.  Leaves out the rows for
 * fragments on any switch but Open vSwitch, which alone is known to give a
 * first fragment ports 0. */
static char *
read_program(struct fit *fit, const struct program *program,
             const struct program_meter meters[])
{
    bool is_ovs = table_features_is_ovs(fit->survey.features);
    char *error = NULL;

    for (size_t i = 0; !error && i < program->n_flows; i++) {
        const struct program_flow *flow = &program->flows[i];

        if (i < program->n_meters) {
            add_claim(fit, flow->kind, meters[i].id);
        } else if ((is_ovs || !(flow->kind & TAG_ROW_FRAGMENTS))
                   && !desired_lacks_port(flow, fit->survey.snapshot)) {
            error = add_row(fit, program, flow, meters);
        }
    }
    return error;
}

/* Adds a hook for the rows for 'eth_type', if there are any. */
static void
add_hook(struct fit *fit, uint16_t eth_type)
{
    struct match match = MATCH_CATCHALL_INITIALIZER;
    bool only_gtpu =
        table_features_can_match(fit->survey.features, 0, MFF_IP_PROTO)
        && table_features_can_match(fit->survey.features, 0, MFF_UDP_DST);
    bool any = false;

    for (size_t i = 0; i < fit->rows.n; i++) {
        const struct miniflow *flow = fit->rows.items[i].match.flow;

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
        flow_list_add(&fit->hooks, &match, PROGRAM_HOOK_PRIORITY, NULL, 0)
            ->tag = TAG_ROW;
    }
}

/* Adds the hooks, and for each a last row for its packets that match no other
 * row. */
static void
add_hooks(struct fit *fit)
{
    uint16_t lowest = flow_list_lowest_priority(&fit->rows);

    add_hook(fit, ETH_TYPE_IP);
    add_hook(fit, ETH_TYPE_IPV6);
    for (size_t i = 0; i < fit->hooks.n; i++) {
        struct match match;

        minimatch_expand(&fit->hooks.items[i].match, &match);
        flow_list_add(&fit->rows, &match, lowest - 1, NULL, 0)->tag = TAG_ROW;
    }
}

/* Adds the flows of 'layer' to 'desired', except those whose packets the
 * bridge drops anyway. */
static void
emit(const struct fit *fit, const struct layer *layer, struct desired *desired)
{
    struct ofpbuf ofpacts;

    ofpbuf_init(&ofpacts, 64);
    desired->flows =
        xrealloc(desired->flows,
                 (desired->n + layer->flows->n) * sizeof(struct wire_flow *));
    for (size_t i = 0; i < layer->flows->n; i++) {
        const struct parsed_flow *from = &layer->flows->items[i];
        struct match match;

        if (layer->flows != &fit->survey.claims && !layer->table
            && table_survey_drops_all(&fit->survey, from)) {
            continue;
        }
        minimatch_expand(&from->match, &match);
        ofpbuf_clear(&ofpacts);
        ofpbuf_put(&ofpacts, from->ofpacts, from->ofpacts_len);
        if (layer->next) {
            ofpact_put_GOTO_TABLE(&ofpacts)->table_id = layer->next;
        }

        struct wire_flow *flow = wire_flow_create(
            fit->survey.snapshot->version, &match, ofpacts.data, ofpacts.size);
        flow->cookie = PROGRAM_COOKIE | from->tag;
        flow->table = layer->table;
        flow->priority = from->priority;
        desired->flows[desired->n++] = flow;
    }
    ofpbuf_uninit(&ofpacts);
}

/* Adds the hooks, if any, 'rows', and 'copies', if nonnull, to 'desired', each
 * in a table of its own.  Returns false if the switch has no tables for them.
 * Then, if table 0 was all that they needed, stores the reason in '*error',
 * unless that has an error already. */
static bool
try_tables(const struct fit *fit, const struct flow_list *rows,
           const struct flow_list *copies, struct desired *desired,
           char **error)
{
    struct layer layers[3];
    size_t n = 0;

    if (fit->hooks.n) {
        layer_init(&layers[n++], &fit->survey, &fit->hooks);
    }
    layer_init(&layers[n], &fit->survey, rows);
    layers[n++].next = fit->survey.layout->next_table;
    if (copies) {
        layer_init(&layers[n++], &fit->survey, copies);
    }

    if (!table_survey_place(&fit->survey, layers, n)) {
        *error = *error || n > 1
                     ? *error
                     : table_survey_check_layer(&fit->survey, layers);
        return false;
    }
    for (size_t i = 0; i < n; i++) {
        emit(fit, &layers[i], desired);
    }
    return true;
}

/* Like try_tables(), but merges the rows and 'copies' into one table. */
static bool
try_merged(const struct fit *fit, const struct flow_list *copies,
           struct desired *desired, char **error)
{
    struct flow_list merged = {.n = 0};
    bool ok = keep_first_error(error, merge_flows(&fit->rows, copies, &merged))
              && try_tables(fit, &merged, NULL, desired, error);

    flow_list_destroy(&merged);
    return ok;
}

/* Tries both ways to send marked packets through 'copies'. */
static bool
try_copies(const struct fit *fit, const struct flow_list *copies,
           struct desired *desired, char **error)
{
    return copies->n <= 1
               ? try_merged(fit, copies, desired, error)
                     || try_tables(fit, &fit->rows, copies, desired, error)
               : try_tables(fit, &fit->rows, copies, desired, error)
                     || try_merged(fit, copies, desired, error);
}

/* Like try_copies(), but leaves in table 0 the packets that match no gate. */
static bool
try_gated(const struct fit *fit, const struct continuation *continuation,
          struct desired *desired, char **error)
{
    struct fit gated = *fit;
    struct flow_list *first = fit->hooks.n ? &gated.hooks : &gated.rows;

    *first = (struct flow_list) {.n = 0};

    bool ok =
        keep_first_error(error,
                         merge_gates(fit->hooks.n ? &fit->hooks : &fit->rows,
                                     &continuation->gates, first))
        && (!first->n
            || try_copies(&gated, &continuation->copies, desired, error));
    flow_list_destroy(first);
    return ok;
}

/* Tries the ways for marked packets to go on that standard OpenFlow allows.
 * On failure, '*error' has the first reason that was found. */
static bool
try_continuation(const struct fit *fit, struct desired *desired, char **error)
{
    const struct flow_list *others = &fit->survey.snapshot->others;
    unsigned int next = fit->survey.layout->next_table;
    struct continuation continuation;
    bool ok = keep_first_error(error, continuation_find(&continuation, others,
                                                        &fit->rows, next))
              && (next ? try_tables(fit, &fit->rows, NULL, desired, error)
                  : continuation.needs_gates
                      ? try_gated(fit, &continuation, desired, error)
                      : try_copies(fit, &continuation.copies, desired, error));

    if (ok) {
        svec_swap(&desired->warnings, &continuation.warnings);
        desired->has_copies = continuation.copies.n > 0;
    }
    continuation_destroy(&continuation);
    return ok;
}

/* Tries to send marked packets to table 0 again.  Each row then sets a guard
 * bit, which it matches as zero, so that no packet is marked twice. */
static bool
try_return(const struct fit *fit, struct desired *desired)
{
    struct layout layout = *fit->survey.layout;

    if (layout.standard_only || !table_features_is_ovs(fit->survey.features)
        || !placement_choose_guard(fit->survey.snapshot, &layout)) {
        return false;
    }

    ovs_be32 bit = htonl(1U << layout.guard_bit);
    struct flow_list rows = {.n = 0};
    struct ofpbuf b;

    ofpbuf_init(&b, 128);
    for (size_t i = 0; i < fit->rows.n; i++) {
        const struct parsed_flow *row = &fit->rows.items[i];
        struct match match;

        minimatch_expand(&row->match, &match);
        match_set_reg_masked(&match, layout.guard_reg, 0,
                             ntohl(bit) | PROGRAM_SIGNATURE);
        ofpbuf_clear(&b);
        ofpbuf_put(&b, row->ofpacts, row->ofpacts_len);
        ofpact_put_reg_load(&b, mf_from_id(MFF_REG0 + layout.guard_reg), &bit,
                            &bit);
        ofpact_put_OUTPUT(&b)->port = OFPP_TABLE;
        flow_list_add(&rows, &match, row->priority, b.data, b.size)->tag =
            row->tag;
    }
    ofpbuf_uninit(&b);

    char *error = NULL;
    bool ok = try_tables(fit, &rows, NULL, desired, &error);
    free(error);
    flow_list_destroy(&rows);
    return ok;
}

/* Fills in the flows of 'desired' in the first way that the switch supports:
 * without hooks if possible. */
static char *
find_arrangement(struct fit *fit, struct desired *desired)
{
    char *error = NULL;

    if (!try_return(fit, desired) && !try_continuation(fit, desired, &error)) {
        add_hooks(fit);
        if (!try_continuation(fit, desired, &error)) {
            return error;
        }
    }
    free(error);
    emit(fit, &(struct layer) {.flows = &fit->survey.claims}, desired);
    return NULL;
}

/* Returns an error if the options or the bridge's settings rule out any
 * fit. */
static char *
check_bridge(const struct fit *fit)
{
    const struct layout *layout = fit->survey.layout;
    unsigned int next = layout->next_table;

    if (next && !fit->survey.n_others[next]) {
        return xasprintf("the bridge has no flows in table %u, so marked "
                         "packets would be lost; correct --next-table",
                         next);
    }
    if (layout->has_first_table
        && layout->first_table >= fit->survey.features->n_tables) {
        return xasprintf("the switch has no table %u; leave out --first-table",
                         layout->first_table);
    }
    if (fit->survey.snapshot->first_fragments_have_ports) {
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

/* Fills in 'desired' for 'program', on the bridge that 'snapshot' shows.
 * Returns NULL, or an error that the caller must free. */
char *
fit_program(struct desired *desired, const struct program *program,
            const struct snapshot *snapshot,
            const struct table_features *features,
            const struct ofputil_meter_features *meter_features)
{
    struct fit fit = {.survey = {.layout = &program->layout,
                                 .snapshot = snapshot,
                                 .features = features}};

    desired_copy_meters(desired, program);
    table_survey_init(&fit.survey);

    char *error = check_bridge(&fit);
    error = error ? error
                  : meter_ids_assign(program, snapshot, meter_features,
                                     desired->meters);
    error = error ? error : read_program(&fit, program, desired->meters);
    error = error ? error : find_arrangement(&fit, desired);
    error = error ? error : table_survey_check_peak(&fit.survey, desired);
    if (!error) {
        qsort(desired->flows, desired->n, sizeof(struct wire_flow *),
              compare_last_needed_first);
    }
    flow_list_destroy(&fit.survey.claims);
    flow_list_destroy(&fit.rows);
    flow_list_destroy(&fit.hooks);
    return error;
}
