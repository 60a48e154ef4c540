/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/install/table-choice.h"

#include "bitmap.h"
#include "util.h"

/* Of the flows in a table that are ours. */
enum role {
    ROLE_ROWS = 1 << 0,
    ROLE_COPIES = 1 << 1,
    ROLE_OTHER = 1 << 2,
};

void
site_survey(struct site *site)
{
    const struct wire_flow *flow;

    for (size_t i = 0; i < site->snapshot->others.n; i++) {
        const struct loose_flow *other = &site->snapshot->others.items[i];

        if (other->table < MAX_TABLES) {
            site->n_others[other->table]++;
        }
        if (!other->table && !other->ofpacts_len) {
            site->top_drop = MAX(site->top_drop, other->priority);
        }
    }
    HMAP_FOR_EACH (flow, node, &site->snapshot->flows) {
        uint16_t tag = flow->cookie;

        site->roles[flow->table] |= tag_is_row(tag)   ? ROLE_ROWS
                                    : tag == TAG_COPY ? ROLE_COPIES
                                                      : ROLE_OTHER;
    }
}

void
layer_init(struct layer *layer, const struct site *site,
           const struct loose_flows *flows)
{
    *layer = (struct layer){.flows = flows};
    for (size_t i = 0; i < flows->n; i++) {
        demands_add_flow(&layer->demands, &flows->items[i], site->version);
    }
}

/* Returns true if one of the bridge's flows in table 0 drops all the packets
 * of 'flow', at its priority or above.  Adding 'flow' might replace that one.
 */
bool
site_drops_all(const struct site *site, const struct loose_flow *flow)
{
    size_t n = site->top_drop >= flow->priority ? site->snapshot->others.n : 0;

    for (size_t i = 0; i < n; i++) {
        const struct loose_flow *drop = &site->snapshot->others.items[i];

        if (drop->priority >= flow->priority && !drop->table
            && !drop->ofpacts_len
            && minimatch_overlaps(&drop->match, &flow->match)
            && loose_flow_takes_all(drop, &flow->match)) {
            return true;
        }
    }
    return false;
}

/* Returns true if 'other' drops its packets even where it ties with a flow of
 * ours, which leads to a copy of it. */
static bool
is_sure_to_drop(const struct site *site, const struct loose_flow *other)
{
    return !other->ofpacts_len && !site->layout->next_table;
}

static char *
check_rivals(const struct site *site, const struct loose_flows *flows)
{
    uint16_t lowest = loose_flows_lowest_priority(flows);

    for (size_t i = 0; i < site->snapshot->others.n; i++) {
        const struct loose_flow *other = &site->snapshot->others.items[i];

        if (other->table || other->priority < lowest
            || is_sure_to_drop(site, other)) {
            continue;
        }
        for (size_t j = 0; j < flows->n; j++) {
            if (other->priority >= flows->items[j].priority
                && minimatch_overlaps(&other->match, &flows->items[j].match)) {
                return loose_flow_blame(
                    other,
                    "could take packets before qosmap sees "
                    "them; give it a priority below %d",
                    lowest);
            }
        }
    }
    return NULL;
}

char *
site_check_layer(const struct site *site, const struct layer *layer)
{
    struct demands demands = layer->demands;
    unsigned int table = layer->table;

    if (layer->next && demands.n_flows) {
        demands_add_goto(&demands, layer->next);
    }
    for (size_t i = 0; !table && i < site->claims.n; i++) {
        demands_add_flow(&demands, &site->claims.items[i], site->version);
    }

    char *error = abilities_check_table(site->abilities, table, &demands);
    error = error
                ? error
                : abilities_check_room(site->abilities, table,
                                       site->n_others[table] + demands.n_flows,
                                       "; shorten the profile");
    return error || table ? error : check_rivals(site, layer->flows);
}

static bool
layer_fits(const struct site *site, const struct layer *layer)
{
    char *error = site_check_layer(site, layer);

    free(error);
    return !error;
}

/* Flows of ours that have another role may be in use until the change is over.
 */
static bool
is_spare(const struct site *site, unsigned int table, enum role role)
{
    const struct layout *layout = site->layout;

    return table >= (layout->has_first_table ? layout->first_table : 1)
           && table < layout->first_table + PROGRAM_N_TABLES
           && abilities_have_table(site->abilities, table)
           && !bitmap_is_set(site->snapshot->clashes.footprint.tables, table)
           && !(site->roles[table] & ~role);
}

/* Finds tables for the first 'n' of 'layers', each of which leads to the next.
 * The first goes in table 0.  Another stays where it is if it can, and
 * otherwise takes the last table that will do. */
bool
/* NOLINTNEXTLINE(misc-no-recursion): there are three layers at most. */
site_place(const struct site *site, struct layer layers[], size_t n)
{
    struct layer *layer = &layers[n - 1];

    if (n == 1) {
        return layer_fits(site, layer);
    }

    enum role role = layer->flows->n && tag_is_row(layer->flows->items->tag)
                         ? ROLE_ROWS
                         : ROLE_COPIES;
    for (unsigned int i = 2 * MAX_TABLES; i-- > 0;) {
        bool is_first_round = i >= MAX_TABLES;

        layer->table = layer[-1].next = i % MAX_TABLES;
        if (is_first_round == (site->roles[layer->table] != 0)
            && is_spare(site, layer->table, role) && layer_fits(site, layer)
            && site_place(site, layers, n - 1)) {
            return true;
        }
    }
    return false;
}

/* The new flows go in before the old ones come out. */
char *
site_check_peak(const struct site *site, const struct desired *desired)
{
    size_t n[MAX_TABLES + 1] = {0};
    const struct wire_flow *flow;
    char *error = NULL;

    HMAP_FOR_EACH (flow, node, &site->snapshot->flows) {
        n[flow->table]++;
    }
    for (size_t i = 0; !error && i < desired->n; i++) {
        flow = desired->flows[i];
        n[flow->table] += !wire_flows_find(&site->snapshot->flows, flow);
    }
    for (size_t i = 0; !error && i < desired->n; i++) {
        unsigned int table = desired->flows[i]->table;

        error = abilities_check_room(
            site->abilities, table, site->n_others[table] + n[table],
            " during the change; run \"qosmap remove\" first");
    }
    return error;
}
