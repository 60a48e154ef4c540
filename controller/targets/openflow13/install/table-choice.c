/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/install/table-choice.h"

#include "bitmap.h"
#include "util.h"

/* What our flows in a table are for. */
enum role {
    ROLE_ROWS = 1 << 0,
    ROLE_COPIES = 1 << 1,
    ROLE_OTHER = 1 << 2,
};

void
table_survey_init(struct table_survey *survey)
{
    const struct wire_flow *flow;

    for (size_t i = 0; i < survey->snapshot->others.n; i++) {
        const struct parsed_flow *other = &survey->snapshot->others.items[i];

        if (other->table < MAX_TABLES) {
            survey->n_others[other->table]++;
        }
        if (!other->table && !other->ofpacts_len) {
            survey->top_drop = MAX(survey->top_drop, other->priority);
        }
    }
    HMAP_FOR_EACH (flow, node, &survey->snapshot->flows) {
        uint16_t tag = flow->cookie;

        survey->roles[flow->table] |= tag_is_row(tag)   ? ROLE_ROWS
                                      : tag == TAG_COPY ? ROLE_COPIES
                                                        : ROLE_OTHER;
    }
}

void
layer_init(struct layer *layer, const struct table_survey *survey,
           const struct flow_list *flows)
{
    *layer = (struct layer) {.flows = flows};
    for (size_t i = 0; i < flows->n; i++) {
        table_needs_add_flow(&layer->needs, &flows->items[i],
                             survey->snapshot->version);
    }
}

/* Returns true if one of the bridge's flows in table 0 drops all the packets
 * of 'flow', at its priority or above.  Adding 'flow' might replace that
 * flow. */
bool
table_survey_drops_all(const struct table_survey *survey,
                       const struct parsed_flow *flow)
{
    size_t n =
        survey->top_drop >= flow->priority ? survey->snapshot->others.n : 0;

    for (size_t i = 0; i < n; i++) {
        const struct parsed_flow *drop = &survey->snapshot->others.items[i];

        if (drop->priority >= flow->priority && !drop->table
            && !drop->ofpacts_len
            && minimatch_overlaps(&drop->match, &flow->match)
            && parsed_flow_takes_all(drop, &flow->match)) {
            return true;
        }
    }
    return false;
}

/* Returns true if 'other' drops its packets even where it ties with a flow of
 * ours, which leads to a copy of it. */
static bool
is_sure_to_drop(const struct table_survey *survey,
                const struct parsed_flow *other)
{
    return !other->ofpacts_len && !survey->layout->next_table;
}

/* Returns an error if a flow of the bridge's in table 0 could take packets
 * before one of 'flows' does. */
static char *
check_priorities(const struct table_survey *survey,
                 const struct flow_list *flows)
{
    uint16_t lowest = flow_list_lowest_priority(flows);

    for (size_t i = 0; i < survey->snapshot->others.n; i++) {
        const struct parsed_flow *other = &survey->snapshot->others.items[i];

        if (other->table || other->priority < lowest
            || is_sure_to_drop(survey, other)) {
            continue;
        }
        for (size_t j = 0; j < flows->n; j++) {
            if (other->priority >= flows->items[j].priority
                && minimatch_overlaps(&other->match, &flows->items[j].match)) {
                return parsed_flow_error(
                    other,
                    "could take packets before qosmap sees "
                    "them; give it a priority below %d",
                    lowest);
            }
        }
    }
    return NULL;
}

/* Checks that the table of 'layer' supports its flows, and has room for
 * them. */
char *
table_survey_check_layer(const struct table_survey *survey,
                         const struct layer *layer)
{
    struct table_needs needs = layer->needs;
    unsigned int table = layer->table;

    if (layer->next && needs.n_flows) {
        table_needs_add_goto(&needs, layer->next);
    }
    for (size_t i = 0; !table && i < survey->claims.n; i++) {
        table_needs_add_flow(&needs, &survey->claims.items[i],
                             survey->snapshot->version);
    }

    char *error = table_features_check_table(survey->features, table, &needs);
    error = error ? error
                  : table_features_check_room(survey->features, table,
                                              survey->n_others[table]
                                                  + needs.n_flows,
                                              "; shorten the profile");
    return error || table ? error : check_priorities(survey, layer->flows);
}

static bool
layer_fits(const struct table_survey *survey, const struct layer *layer)
{
    char *error = table_survey_check_layer(survey, layer);

    free(error);
    return !error;
}

/* Returns true if 'table' is free for flows with 'role'.  Flows of ours with
 * another role may be in use until the change is over. */
static bool
is_spare(const struct table_survey *survey, unsigned int table, enum role role)
{
    const struct layout *layout = survey->layout;

    return table >= (layout->has_first_table ? layout->first_table : 1)
           && table < layout->first_table + PROGRAM_N_TABLES
           && table_features_has_table(survey->features, table)
           && !bitmap_is_set(survey->snapshot->conflicts.footprint.tables,
                             table)
           && !(survey->roles[table] & ~role);
}

/* Finds tables for the first 'n' of 'layers', each of which leads to the next.
 * The first goes in table 0.  Each other layer stays where it is if it can,
 * and otherwise takes the last table that will do. */
bool
/* NOLINTNEXTLINE(misc-no-recursion): there are three layers at most. */
table_survey_place(const struct table_survey *survey, struct layer layers[],
                   size_t n)
{
    struct layer *layer = &layers[n - 1];

    if (n == 1) {
        return layer_fits(survey, layer);
    }

    enum role role = layer->flows->n && tag_is_row(layer->flows->items->tag)
                         ? ROLE_ROWS
                         : ROLE_COPIES;
    for (unsigned int i = 2 * MAX_TABLES; i-- > 0;) {
        bool is_first_round = i >= MAX_TABLES;

        layer->table = layer[-1].next = i % MAX_TABLES;
        if (is_first_round == (survey->roles[layer->table] != 0)
            && is_spare(survey, layer->table, role)
            && layer_fits(survey, layer)
            && table_survey_place(survey, layers, n - 1)) {
            return true;
        }
    }
    return false;
}

/* Checks that each table has room for both the old flows and 'desired', since
 * the new flows are added before the old flows are deleted. */
char *
table_survey_check_peak(const struct table_survey *survey,
                        const struct desired *desired)
{
    size_t n[MAX_TABLES + 1] = {0};
    const struct wire_flow *flow;
    char *error = NULL;

    HMAP_FOR_EACH (flow, node, &survey->snapshot->flows) {
        n[flow->table]++;
    }
    for (size_t i = 0; !error && i < desired->n; i++) {
        flow = desired->flows[i];
        n[flow->table] += !wire_flows_find(&survey->snapshot->flows, flow);
    }
    for (size_t i = 0; !error && i < desired->n; i++) {
        unsigned int table = desired->flows[i]->table;

        error = table_features_check_room(
            survey->features, table, survey->n_others[table] + n[table],
            " during the change; run \"qosmap remove\" first");
    }
    return error;
}
