/* SPDX-License-Identifier: Apache-2.0 */

/* The tables that find a packet's class and profile, and the marking that the
 * one has in the other. */

#include <config.h>

#include "bitmap.h"
#include "openflow/match-text.h"
#include "openvswitch/dynamic-string.h"
#include "policy/classes.h"
#include "policy/standard.h"
#include "targets/ovs-ext/pipeline.h"
#include "util.h"

/* A prefix's length is added to these. */
enum {
    PRIORITY_OTHER_END = 1,
    PRIORITY_UE_END = 256,
};
#define PRIORITY_SESSION_DNN 512

enum {
    PRIORITY_DEFAULT = 1,
    PRIORITY_QI,
    PRIORITY_QI_AND_ARP,
};

enum {
    PRIORITY_BY_DSCP = 0,
    PRIORITY_BY_QFI = 2,
    PRIORITY_BY_SESSION = 3,
};

static unsigned int
encode_class(struct qos qos)
{
    return qos.arp << REG0_ARP_SHIFT | qos.qi;
}

static void
format_class(struct qos qos, struct ds *s)
{
    ds_put_format(s, "5QI %d", qos.qi);
    if (qos.arp) {
        ds_put_format(s, ", ARP %d", qos.arp);
    }
}

/* Adds the flow that guesses 'qos' from a 'field' of 'value'.  For a GBR 5QI,
 * also adds one at 'priority' + 1 that withholds the guess from the packets
 * that are known to have no GBR. */
static void
add_class_flow(struct pipeline *p, int priority, const char *name,
               const char *field, int value, struct qos qos)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    format_class(qos, &s);
    program_explain(p->program, "%s %d is %s", name, value, ds_cstr(&s));
    program_add(p->program, pipeline_table(p, TABLE_CLASS), priority,
                ",gtpu_msg_type=%d,%s=%d actions=load:%#x->reg0[0..11]",
                GTPU_G_PDU, field, value, encode_class(qos));
    if (standard_qi_is_gbr(qos.qi)) {
        program_explain(p->program, "Not if signalling shows no GBR");
        program_add(p->program, pipeline_table(p, TABLE_CLASS), priority + 1,
                    ",gtpu_msg_type=%d,%s=%d,session_has_5qi=0,"
                    "session_guarantee=%d actions=",
                    GTPU_G_PDU, field, value, GUARANTEE_NON_GBR);
    }
    ds_destroy(&s);
}

/* Reading the ARP takes a cached flow for each, so it needs a reason. */
static void
add_session_class_flow(struct pipeline *p)
{
    bool needs_arp = false;

    for (size_t i = 0; i < p->profile->n_tables; i++) {
        const struct qos_table *table = &p->profile->tables[i];

        for (size_t j = 0; j < table->n_entries; j++) {
            needs_arp |= table->entries[j].arps.n != 0;
        }
    }
    program_explain(p->program, "The session has the 5QI");
    program_add(p->program, pipeline_table(p, TABLE_CLASS),
                PRIORITY_BY_SESSION,
                ",session_has_5qi=1 actions=move:session_5qi[]->reg0[0..7]%s",
                needs_arp ? ",move:session_arp[]->reg0[8..11]" : "");
}

void
compile_classes(struct pipeline *p, struct ds *actions)
{
    const struct preset *preset = p->profile->qi_from_dscp;
    size_t n_flows = p->program->n_flows;

    add_session_class_flow(p);
    for (int qfi = 0; qfi <= GTPU_QFI_MAX; qfi++) {
        struct qos qos = p->profile->qos_of_qfi[qfi];

        if (qos.qi) {
            add_class_flow(p, PRIORITY_BY_QFI, "QFI", "gtpu_qfi", qfi, qos);
        }
    }
    for (int dscp = 0; preset && dscp <= DSCP_MAX; dscp++) {
        struct qos qos = {preset->qi_of_dscp[dscp], 0};

        if (qos.qi) {
            add_class_flow(p, PRIORITY_BY_DSCP, "Inner DSCP", "inner_ip_dscp",
                           dscp, qos);
        }
    }
    pipeline_put_call(p, TABLE_CLASS, n_flows, actions);
}

static size_t
table_number(const struct profile *profile, const struct qos_table *table)
{
    return table == profile->default_table ? 0 : table - profile->tables + 1;
}

/* 'traffic' stands for all the kinds whose user's packet is in its place. */
static void
add_pool_flows(struct pipeline *p, const struct prefix *pool,
               enum traffic traffic, size_t value)
{
    static const enum address_field fields[2][2] = {{INNER_DST, INNER_SRC},
                                                    {OUTER_DST, OUTER_SRC}};
    struct ds match = DS_EMPTY_INITIALIZER;
    bool plain = traffic == TRAFFIC_IP;

    /* Without a known direction, the UE may be at either end. */
    for (int i = 0; i < 2 * N_DIRECTIONS; i++) {
        bool uplink = i % N_DIRECTIONS == UPLINK;
        bool other_end = i / N_DIRECTIONS;
        struct facts facts = facts_with(NO_FACTS, REG0_DOWNLINK, !uplink);

        if (other_end) {
            facts = facts_with(facts, REG0_GUESS, true);
        }
        if (p->profile->sees_encap && traffic != TRAFFIC_G_PDU) {
            facts = facts_with(facts, REG0_IN_TUNNEL, !plain);
        }

        ds_clear(&match);
        pipeline_put_facts(facts, &match);
        if (plain) {
            match_text_put_family(&match, pool->version);
        }
        ds_put_format(&match, ",gtpu_valid=%d", traffic == TRAFFIC_G_PDU);
        match_text_put_prefix(&match, fields[plain][uplink != other_end],
                              pool);
        program_add(p->program, pipeline_table(p, TABLE_DNN),
                    (other_end ? PRIORITY_OTHER_END : PRIORITY_UE_END)
                        + pool->length,
                    "%s actions=load:%#zx->reg1[]", ds_cstr(&match), value);
    }
    ds_destroy(&match);
}

void
compile_dnns(struct pipeline *p, struct ds *actions)
{
    static const enum traffic places[] = {TRAFFIC_G_PDU, TRAFFIC_IP,
                                          TRAFFIC_IP_IN_IP};
    const struct profile *profile = p->profile;
    size_t n_flows = p->program->n_flows;

    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];
        size_t value = profile_dnn_number(profile, dnn) << REG1_DNN_SHIFT
                       | table_number(profile, dnn->table);

        program_explain(p->program, "DNN %s has the profile %s (line %u)",
                        dnn->name, dnn->table->name, dnn->loc.line);
        program_add(p->program, pipeline_table(p, TABLE_DNN),
                    PRIORITY_SESSION_DNN,
                    ",session_dnn=%#" PRIx32 " actions=load:%#zx->reg1[]",
                    dnn->session_dnn, value);
        for (size_t j = 0; j < dnn->pools.n && !program_is_full(p->program);
             j++) {
            for (size_t k = 0; k < ARRAY_SIZE(places); k++) {
                if (p->needs.traffic & (1U << places[k])) {
                    add_pool_flows(p, &dnn->pools.items[j], places[k], value);
                }
            }
        }
    }
    pipeline_put_call(p, TABLE_DNN, n_flows, actions);
}

/* Adds the flow for class 'qos' of 'table', which without an ARP is for any,
 * or for its default if the 5QI is unknown.  'choices' are for 'direction', or
 * with DIRECTION_UNKNOWN both. */
static void
add_map_flow(struct pipeline *p, const struct qos_table *table, struct qos qos,
             enum direction direction, const struct choice choices[N_HEADERS])
{
    static const char *const kinds[] = {"gtpu_msg_type=255",
                                        "gtpu_valid=0,session_has_5qi=1"};
    struct ds reason = DS_EMPTY_INITIALIZER;
    struct ds actions = DS_EMPTY_INITIALIZER;
    unsigned int value = encode_class(qos);
    unsigned int mask = qos.arp ? REG0_CLASS_MASK : qos.qi ? UINT8_MAX : 0;
    unsigned int priority = qos.arp  ? PRIORITY_QI_AND_ARP
                            : qos.qi ? PRIORITY_QI
                                     : PRIORITY_DEFAULT;

    ds_put_format(&reason, "Profile %s, ", table->name);
    if (qos.qi) {
        format_class(qos, &reason);
    } else {
        ds_put_cstr(&reason, "any other 5QI");
    }
    if (direction != DIRECTION_UNKNOWN) {
        ds_put_format(&reason, ", %s", direction_name(direction));
        value |= direction == DOWNLINK ? REG0_DOWNLINK : 0;
        mask |= REG0_DOWNLINK;
    }

    for (int header = 0; header < N_HEADERS; header++) {
        const struct choice *c = &choices[header];

        if (c->source != SOURCE_NONE) {
            ds_put_format(&reason, "%s %s ", actions.length ? "," : ":",
                          header_name(header));
            dscp_mark_format(c->mark, header, &reason);
            ds_put_format(&reason, " from %s (line %u)",
                          source_name(c->source), c->loc.line);
            pipeline_put_choice(p, header, c->mark, &actions);
        }
    }

    program_explain(p->program, "%s", ds_cstr(&reason));
    for (int i = 0; i <= p->profile->sees_encap; i++) {
        struct ds match = DS_EMPTY_INITIALIZER;

        pipeline_put_facts((struct facts){value, mask}, &match);
        program_add(p->program, pipeline_table(p, TABLE_MAP), priority,
                    "%s,reg1=%zu/0xffff,%s actions=%s", ds_cstr(&match),
                    table_number(p->profile, table), kinds[i],
                    ds_cstr(&actions));
        ds_destroy(&match);
    }
    ds_destroy(&actions);
    ds_destroy(&reason);
}

static void
compile_class(struct pipeline *p, const struct qos_table *table,
              struct qos qos)
{
    enum source weakest = qos.qi ? SOURCE_PRESET : SOURCE_DEFAULT;
    struct choice choices[N_DIRECTIONS][N_HEADERS];
    bool wanted[N_DIRECTIONS] = {false, false};
    bool symmetric = true;

    for (int header = 0; header < N_HEADERS; header++) {
        for (int direction = 0; direction < N_DIRECTIONS; direction++) {
            struct choice c = policy_lookup(table, qos, direction, header);

            choices[direction][header] = c;
            wanted[direction] |= c.source <= weakest;
        }
        symmetric &= dscp_mark_equals(choices[UPLINK][header].mark,
                                      choices[DOWNLINK][header].mark);
    }

    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        if (wanted[direction]) {
            add_map_flow(p, table, qos,
                         symmetric ? DIRECTION_UNKNOWN : direction,
                         choices[direction]);
            if (symmetric) {
                break;
            }
        }
    }
}

/* A session can have any class, so each that the table names gets a flow. */
static void
compile_table(struct pipeline *p, const struct qos_table *table)
{
    struct class_set named = {{0}};

    policy_add_named_classes(table, &named);
    for (int qi = 1; qi <= QI_MAX; qi++) {
        size_t arp;

        ULLONG_FOR_EACH_1 (arp, named.arps[qi]) {
            compile_class(p, table, (struct qos){qi, arp});
        }
    }
    compile_class(p, table, (struct qos){0, 0});
}

void
compile_map(struct pipeline *p, struct ds *actions)
{
    const struct profile *profile = p->profile;
    bool *used = policy_get_used_tables(profile, true);
    size_t n_flows = p->program->n_flows;

    for (size_t i = 0; i < profile->n_tables; i++) {
        if (used[i] && !program_is_full(p->program)) {
            compile_table(p, &profile->tables[i]);
        }
    }
    pipeline_put_call(p, TABLE_MAP, n_flows, actions);
    free(used);
}
