/* SPDX-License-Identifier: Apache-2.0 */

/* The tables of "boundaries": those before marking, and those after. */

#include <config.h>

#include "bitmap.h"
#include "openflow/departure.h"
#include "openflow/match-text.h"
#include "openvswitch/dynamic-string.h"
#include "targets/ovs-ext/match.h"
#include "util.h"

enum {
    PRIORITY_OTHER_DSCP = 1,
    PRIORITY_DSCP,
};

static const char *const families[] = {",ip", ",ipv6"};

static unsigned int
number_of(const struct profile *profile, const struct boundary *b)
{
    return b - profile->boundaries + 1;
}

/* Returns a match on boundary 'b' and on 'facts', for the caller to free. */
static char *
match_boundary(const struct profile *profile, const struct boundary *b,
               struct facts facts)
{
    return xasprintf(",reg0=%#x/%#x",
                     number_of(profile, b) << REG0_BOUNDARY_SHIFT
                         | facts.value,
                     0xffU << REG0_BOUNDARY_SHIFT | facts.mask);
}

static void
explain(struct pipeline *p, const struct boundary *b, const char *what,
        struct loc loc)
{
    program_explain(p->program, "Boundary %s: %s (line %u)", b->name, what,
                    loc.line);
}

/* Some packets of a boundary. */
struct kind {
    const char *match;
    bool in_tunnel; /* If so, they have REG0_IN_TUNNEL. */
    unsigned int base_priority;
};

/* Remaps 'header' in the packets of 'kind'.  The most common result takes one
 * flow that does not look at the DSCP. */
static void
add_remap_flows(struct pipeline *p, const struct boundary *b,
                const struct dscp_map *map, enum header header,
                struct kind kind)
{
    unsigned int table = pipeline_table(
        p, header == OUTER ? TABLE_REMAP_OUTER : TABLE_REMAP_INNER);
    const char *name = header_name(header);
    char *match = match_boundary(
        p->profile, b,
        kind.in_tunnel ? facts_with(NO_FACTS, REG0_IN_TUNNEL, true)
                       : NO_FACTS);
    uint8_t other = dscp_map_most_common(map);

    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        int to = dscp_map_apply(map, dscp);

        if (to == (other == DSCP_MAP_KEEP ? dscp : other)) {
            continue;
        }
        for (int i = 0; i < (header == OUTER ? 2 : 1); i++) {
            program_add(p->program, table, kind.base_priority + PRIORITY_DSCP,
                        "%s%s%s,%sip_dscp=%d actions=mark_dscp(%s=%d)", match,
                        kind.match, header == OUTER ? families[i] : "",
                        header == OUTER ? "" : "inner_", dscp, name, to);
        }
    }
    if (other != DSCP_MAP_KEEP) {
        program_add(
            p->program, table, kind.base_priority + PRIORITY_OTHER_DSCP,
            "%s%s actions=mark_dscp(%s=%d)", match, kind.match, name, other);
    } else if (kind.base_priority) {
        program_add(p->program, table,
                    kind.base_priority + PRIORITY_OTHER_DSCP,
                    "%s%s actions=", match, kind.match);
    }
    free(match);
}

/* Does the same for each of the kinds in 'traffic' that 'b' names.  They go
 * before "ip", which takes them in too. */
static void
add_encap_remap_flows(struct pipeline *p, const struct boundary *b,
                      const struct dscp_map *map, enum header header,
                      unsigned int traffic)
{
    bool has_ip = header == OUTER && b->match.traffic & TRAFFIC_OF_IP;
    size_t named;

    ULLONG_FOR_EACH_1 (named, b->match.traffic & traffic) {
        struct svec terms = SVEC_EMPTY_INITIALIZER;

        match_text_add_traffic(&terms, 1U << named);
        add_remap_flows(p, b, map, header,
                        (struct kind){terms.names[0],
                                      TRAFFIC_OF_CLEAR_TUNNELS & (1U << named),
                                      has_ip ? PRIORITY_DSCP : 0});
        svec_destroy(&terms);
    }
}

static void
compile_remaps(struct pipeline *p, struct ds *actions)
{
    const struct profile *profile = p->profile;
    size_t n_flows = p->program->n_flows;

    for (size_t i = 0; i < profile->n_boundaries; i++) {
        const struct boundary *b = &profile->boundaries[i];

        explain(p, b, "tunnel-dscp", b->tunnel.loc);
        if (b->match.traffic & TRAFFIC_OF_GTPU) {
            add_remap_flows(p, b, &b->tunnel, OUTER,
                            (struct kind){.match = ",gtpu_valid=1"});
        }
        add_encap_remap_flows(p, b, &b->tunnel, OUTER, TRAFFIC_OF_ENCAP);
        if (b->match.traffic & TRAFFIC_OF_IP) {
            explain(p, b, "user-dscp", b->user.loc);
            add_remap_flows(p, b, &b->user, OUTER,
                            (struct kind){.match = ",gtpu_valid=0"});
        }
    }
    pipeline_put_call(p, TABLE_REMAP_OUTER, n_flows, actions);

    n_flows = p->program->n_flows;
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        const struct boundary *b = &profile->boundaries[i];

        explain(p, b, "user-dscp", b->user.loc);
        if (b->match.traffic & TRAFFIC_OF_G_PDU) {
            add_remap_flows(p, b, &b->user, INNER,
                            (struct kind){.match = ",gtpu_msg_type=255"});
        }
        add_encap_remap_flows(p, b, &b->user, INNER, TRAFFIC_OF_CLEAR_TUNNELS);
    }
    pipeline_put_call(p, TABLE_REMAP_INNER, n_flows, actions);
}

static void
add_match_flows(struct pipeline *p, const struct boundary *b)
{
    unsigned int number = number_of(p->profile, b);
    struct program_flow like = {.table = pipeline_table(p, TABLE_BOUNDARY),
                                .priority = BOUNDARIES_MAX + 1 - number,
                                .text =
                                    xasprintf("load:%u->reg2[0..15]", number)};
    enum direction readings[N_DIRECTIONS];
    size_t n = match_get_readings(&b->match, readings);

    explain(p, b, "match", b->match.loc);
    for (size_t i = 0; i < n; i++) {
        match_compile(p, &b->match, readings[i], &like);
    }
    free(like.text);

    program_explain(p->program, "The packet crosses boundary %s", b->name);
    program_add(p->program, pipeline_table(p, TABLE_CROSS), 1,
                ",reg2=%#x actions=load:%u->reg0[%d..31]",
                pipeline_agreed(p, number), number, REG0_BOUNDARY_SHIFT);
}

/* 'find_dnn' has the actions that start a reading. */
void
compile_arrival(struct pipeline *p, const char *find_dnn, struct ds *actions)
{
    if (!p->profile->n_boundaries) {
        return;
    }
    for (size_t i = 0; i < p->profile->n_boundaries; i++) {
        add_match_flows(p, &p->profile->boundaries[i]);
    }

    char *reading = xasprintf("%sresubmit(,%u),", find_dnn,
                              pipeline_table(p, TABLE_BOUNDARY));
    compile_pass(p, true, reading, actions);
    free(reading);

    ds_put_format(actions, "resubmit(,%u),load:0->reg2[],",
                  pipeline_table(p, TABLE_CROSS));
    compile_remaps(p, actions);
}

/* Reading the DSCP from the packet takes a cached flow for each value, so it
 * is done only where marking has not set one. */
static void
add_leaving_flows(struct pipeline *p, const struct boundary *b)
{
    char *match = match_boundary(p->profile, b,
                                 facts_with(NO_FACTS, REG0_OUTER_SET, false));
    bool needed = boundary_has_departure(b);

    program_explain(p->program, "Boundary %s goes by the DSCP as it leaves",
                    b->name);
    for (size_t i = 0; needed && i < ARRAY_SIZE(families); i++) {
        program_add(p->program, pipeline_table(p, TABLE_LEAVING_DSCP), 1,
                    "%s%s actions=move:ip_dscp[]->reg2[0..5]", match,
                    families[i]);
    }
    free(match);
}

static void
put_departure_match(const struct departure *d, const struct boundary *b,
                    int dscp, struct ds *s)
{
    ds_put_and_free_cstr(s, match_boundary(d->profile, b, NO_FACTS));
    if (dscp != ANY_DSCP) {
        ds_put_format(s, ",reg2=%d/0x3f", dscp);
    }
}

void
compile_departure(struct pipeline *p, struct ds *actions)
{
    struct departure d = {
        .profile = p->profile,
        .program = p->program,
        .treatment_table = pipeline_table(p, TABLE_TREATMENT),
        .priority_table = pipeline_table(p, TABLE_VLAN_PRIORITY),
        .claim_table = pipeline_table(p, TABLE_CLAIMS),

        /* Behind a patch port, a meter would drop the first bridge's other
         * copies too.  Any mark_dscp gives this bridge a copy of its own. */
        .after_meter = "mark_dscp(outer=keep),",
        .put_match = put_departure_match};
    size_t n_flows = p->program->n_flows;

    for (size_t i = 0; i < p->profile->n_boundaries; i++) {
        add_leaving_flows(p, &p->profile->boundaries[i]);
    }
    pipeline_put_call(p, TABLE_LEAVING_DSCP, n_flows, actions);
    departure_compile(&d, actions);
}
