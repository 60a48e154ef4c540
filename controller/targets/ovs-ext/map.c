/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/map.h"

#include "bitmap.h"
#include "openvswitch/dynamic-string.h"
#include "policy/classes.h"
#include "policy/map.h"
#include "targets/ovs-ext/marks.h"
#include "util.h"

/* Adds the flows for 'row', which remaps 'header'.  The most common result
 * takes one flow that does not look at the DSCP.  The flows are like 't', but
 * that those for one DSCP have the next higher priority. */
void
map_encode_remap(struct pipeline *p, const struct policy_row *row,
                 enum header header, struct flow_template t)
{
    uint8_t other = dscp_map_most_common(row->remap);
    struct ds actions = DS_EMPTY_INITIALIZER;
    struct flow_template exception = t;

    t.actions = exception.actions = &actions;
    exception.priority++;
    exception.needs_family = header == OUTER;
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        int to = dscp_map_apply(row->remap, dscp);

        if (to != (other == DSCP_MAP_KEEP ? dscp : other)) {
            char *match = xasprintf(",%sip_dscp=%d",
                                    header == OUTER ? "" : "inner_", dscp);

            ds_put_format(&actions, "mark_dscp(%s=%d),", header_name(header),
                          to);
            exception.match = match;
            match_add_flows(p, row, &exception);
            ds_clear(&actions);
            free(match);
        }
    }

    /* A row of rank 0 has to keep its packets from another row, even where it
     * leaves them alone. */
    if (other != DSCP_MAP_KEEP) {
        ds_put_format(&actions, "mark_dscp(%s=%d),", header_name(header),
                      other);
    }
    if (actions.length || !row->rank) {
        match_add_flows(p, row, &t);
    }
    ds_destroy(&actions);
}

/* Adds the flows for the class 'qos' in the 'directions' of 'row'.  Without an
 * ARP they are for any, and without a 5QI for any that has no flows. */
static void
add_class_flows(struct pipeline *p, const struct policy_row *row,
                struct qos qos, const struct choice choices[N_HEADERS],
                struct flow_template t)
{
    struct ds reason = DS_EMPTY_INITIALIZER;
    struct ds actions = DS_EMPTY_INITIALIZER;

    ds_put_format(&reason, "Profile %s, ", row->table->name);
    if (qos.qi) {
        ds_put_format(&reason, "5QI %d", qos.qi);
        t.reg0 = reg0_with(t.reg0, REG0_QI, qos.qi);
        t.priority++;
    } else {
        ds_put_cstr(&reason, "any other 5QI");
    }
    if (qos.arp) {
        ds_put_format(&reason, ", ARP %d", qos.arp);
        t.reg0 = reg0_with(t.reg0, REG0_ARP, qos.arp);
        t.priority++;
    }
    if (row->directions != BOTH_DIRECTIONS) {
        ds_put_format(&reason, ", %s",
                      direction_name(raw_ctz(row->directions)));
    }

    for (int header = 0; header < N_HEADERS; header++) {
        const struct choice *c = &choices[header];

        if (c->source != SOURCE_NONE) {
            ds_put_format(&reason, "%s %s ", actions.length ? "," : ":",
                          header_name(header));
            dscp_mark_format(c->mark, header, &reason);
            ds_put_format(&reason, " from %s (line %u)",
                          source_name(c->source), c->loc.line);
            marks_put_choice(p, header, c->mark, &actions);
        }
    }

    program_explain(p->program, "%s", ds_cstr(&reason));
    t.actions = &actions;
    match_add_flows(p, row, &t);
    ds_destroy(&actions);
    ds_destroy(&reason);
}

/* Adds the flows for 'qos', unless those for a wider class serve it.  If both
 * directions are marked alike, they share flows. */
static void
encode_class(struct pipeline *p, struct policy_row row, struct qos qos,
             const struct flow_template *t)
{
    enum source weakest = qos.qi ? SOURCE_PRESET : SOURCE_DEFAULT;
    struct choice choices[N_DIRECTIONS][N_HEADERS];
    bool wanted[N_DIRECTIONS] = {false, false};
    bool symmetric = true;

    for (int header = 0; header < N_HEADERS; header++) {
        for (int d = 0; d < N_DIRECTIONS; d++) {
            choices[d][header] = map_lookup(row.table, qos, d, header);
            wanted[d] |= choices[d][header].source <= weakest;
        }
        symmetric &= dscp_mark_equals(choices[UPLINK][header].mark,
                                      choices[DOWNLINK][header].mark);
    }

    for (int d = 0; d < N_DIRECTIONS; d++) {
        if (wanted[d]) {
            row.directions = symmetric ? BOTH_DIRECTIONS : 1U << d;
            add_class_flows(p, &row, qos, choices[d], *t);
            if (symmetric) {
                break;
            }
        }
    }
}

/* Adds the flows for 'row' of STAGE_MAP.  A session can have any class, so
 * each class that the table names gets flows.  They are like 't', but that
 * those for a 5QI and for an ARP have the next higher priorities. */
void
map_encode_table(struct pipeline *p, const struct policy_row *row,
                 struct flow_template t)
{
    struct class_set named = {{0}};

    policy_add_named_classes(row->table, &named);
    for (int qi = 1; qi <= QI_MAX; qi++) {
        size_t arp;

        ULLONG_FOR_EACH_1 (arp, named.arps[qi]) {
            encode_class(p, *row, (struct qos) {qi, arp}, &t);
        }
    }
    encode_class(p, *row, (struct qos) {0, 0}, &t);
}
