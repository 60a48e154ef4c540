/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/egress.h"

#include "bitmap.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

enum {
    PRIORITY_OTHER_DSCP = 1,
    PRIORITY_DSCP,
};

static void
add_flow(const struct egress *d, unsigned int table, const struct boundary *b,
         int dscp, const char *rest)
{
    struct ds match = DS_EMPTY_INITIALIZER;

    d->put_match(d, b, dscp, &match);
    program_add(d->program, table,
                dscp == ANY_DSCP ? PRIORITY_OTHER_DSCP : PRIORITY_DSCP, "%s%s",
                ds_cstr(&match), rest);
    ds_destroy(&match);
}

/* Appends the action for the rate limit of 't', whose meter it adds. */
static void
put_meter(const struct egress *d, const struct boundary *b,
          const struct treatment *t, struct ds *actions)
{
    char *identity = treatment_label(t, b);
    uint32_t id = program_add_meter(d->program, identity, t->rate_kbps,
                                    treatment_burst_kbits(t, d->meets_gso));
    char *match = xasprintf(",reg0=%u", id);
    program_explain(d->program, "Meter %u is qosmap's", id);
    program_add_note(d->program, FLOW_CLAIM, d->claim_table, 1, match,
                     "meter,%u,%s", id, identity);
    ds_put_format(actions, "meter:%u,%s", id,
                  d->after_meter ? d->after_meter : "");
    free(match);
    free(identity);
}

static void
add_treatment_flows(const struct egress *d, const struct boundary *b)
{
    for (size_t i = 0; i < b->n_treatments; i++) {
        const struct treatment *t = &b->treatments[i];
        struct ds s = DS_EMPTY_INITIALIZER;
        size_t dscp;

        ds_put_cstr(&s, " actions=");
        if (t->rate_kbps && d->program->layout.first_meter) {
            put_meter(d, b, t, &s);
        }
        if (t->queue >= 0) {
            ds_put_format(&s, "set_queue:%d", t->queue);
        }
        ds_chomp(&s, ',');
        program_explain(d->program, "Boundary %s: class (line %u)", b->name,
                        t->loc.line);
        ULLONG_FOR_EACH_1 (dscp, t->dscps) {
            add_flow(d, d->treatment_table, b, (int) dscp, ds_cstr(&s));
        }
        ds_destroy(&s);
    }
}

static void
add_priority_flow(const struct egress *d, const struct boundary *b, int dscp,
                  uint8_t priority)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    ds_put_cstr(&s, ",vlan_tci=0x1000/0x1000 actions=");
    if (priority != DSCP_MAP_KEEP) {
        ds_put_format(&s, "set_field:%d->vlan_pcp", priority);
    }
    add_flow(d, d->priority_table, b, dscp, ds_cstr(&s));
    ds_destroy(&s);
}

static void
add_priority_flows(const struct egress *d, const struct boundary *b)
{
    const struct dscp_map *map = &b->vlan_priority;
    uint8_t other = dscp_map_most_common(map);

    program_explain(d->program, "Boundary %s: vlan-priority (line %u)",
                    b->name, map->loc.line);
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        if (map->to[dscp] != other) {
            add_priority_flow(d, b, dscp, map->to[dscp]);
        }
    }
    if (other != DSCP_MAP_KEEP) {
        add_priority_flow(d, b, ANY_DSCP, other);
    }
}

static void
compile_table(const struct egress *d, unsigned int table,
              void (*add_flows)(const struct egress *,
                                const struct boundary *),
              struct ds *actions)
{
    size_t n_flows = d->program->n_flows;

    for (size_t i = 0; i < d->profile->n_boundaries; i++) {
        add_flows(d, &d->profile->boundaries[i]);
    }
    if (d->program->n_flows > n_flows) {
        ds_put_format(actions, "resubmit(,%u),", table);
    }
}

/* Appends to 'actions' what runs the flows, each followed by a comma. */
void
egress_compile(const struct egress *d, struct ds *actions)
{
    compile_table(d, d->treatment_table, add_treatment_flows, actions);
    compile_table(d, d->priority_table, add_priority_flows, actions);
}
