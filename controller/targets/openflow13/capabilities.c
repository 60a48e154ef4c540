/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/capabilities.h"

#include "policy/map.h"
#include "util.h"

#define OTHER_TARGETS "use the target ovs-bpf or ovs-ext"
#define NO_POOLS "has no sessions to tell a DNN without ue-pools"
#define NO_REFLECTION "has nowhere to keep reflective rules"

struct checker {
    const struct profile *profile;
    struct diags *diags;

    /* The first setting that is meant for only some of port 2152's packets. */
    struct loc inexact;

    /* A 1-bit for each message that an earlier match of the list would take
     * here, though it does not name it. */
    unsigned int unnamed;
};

static void
refuse(struct checker *c, struct loc loc, const char *why)
{
    diag_error(c->diags, loc, "openflow13 %s; " OTHER_TARGETS, why);
}

static void
note_inexact(struct checker *c, struct loc loc)
{
    if (!c->inexact.line || loc.line < c->inexact.line) {
        c->inexact = loc;
    }
}

/* For a setting that treats the directions of G-PDUs differently. */
static void
check_direction(struct checker *c, struct loc loc)
{
    if (c->profile->gateways.n) {
        note_inexact(c, loc);
    } else {
        diag_error(c->diags, loc,
                   "openflow13 can tell the direction of GTP-U only by its "
                   "addresses; add \"gateways\", or " OTHER_TARGETS);
    }
}

static void
check_markings(struct checker *c, const struct markings *markings)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct marking *m = markings->at[direction];

        if (m[INNER].mark.op != DSCP_KEEP) {
            refuse(c, m[INNER].loc, "cannot mark the inner header");
        }
        if (m[OUTER].mark.op == DSCP_COPY) {
            refuse(c, m[OUTER].loc, "cannot read the inner DSCP to copy it");
        }
    }
}

static void
check_classes(struct checker *c, const struct qos_table *table)
{
    for (size_t i = 0; i < table->n_entries; i++) {
        refuse(c, table->entries[i].loc,
               "cannot find a packet's 5QI for \"map\"");
    }
    if (table->preset) {
        refuse(c, table->preset_loc,
               "cannot find a packet's 5QI for a preset");
    }
}

static void
check_default(struct checker *c, const struct markings *fallback)
{
    const struct marking *up = &fallback->at[UPLINK][OUTER];
    const struct marking *down = &fallback->at[DOWNLINK][OUTER];
    const struct marking *m = up->mark.op != DSCP_KEEP ? up : down;

    if (!dscp_mark_equals(up->mark, down->mark)) {
        check_direction(c, m->loc);
    } else if (m->mark.op != DSCP_KEEP) {
        note_inexact(c, m->loc);
    }
}

static void
check_tables(struct checker *c)
{
    const struct profile *profile = c->profile;
    bool *used = policy_get_used_tables(profile, true);

    for (size_t i = 0; i < profile->n_tables; i++) {
        if (used[i]) {
            check_classes(c, &profile->tables[i]);
            check_markings(c, &profile->tables[i].fallback);
        }
    }
    check_default(c, &profile->default_table->fallback);
    free(used);
}

static void
check_dnn(struct checker *c, const struct dnn *dnn)
{
    const struct markings *usual = &c->profile->default_table->fallback;

    if (dnn->reflective) {
        refuse(c, dnn->reflective_loc, NO_REFLECTION);
    }
    if (!dnn->pools.n) {
        refuse(c, dnn->loc, NO_POOLS);
        return;
    }
    for (int i = 0; i < N_DIRECTIONS; i++) {
        if (!dscp_mark_equals(dnn->table->fallback.at[i][OUTER].mark,
                              usual->at[i][OUTER].mark)) {
            refuse(c, dnn->loc,
                   "cannot see a UE's address in a G-PDU, and so cannot give "
                   "this DNN a profile of its own");
            return;
        }
    }
}

static void
check_messages(struct checker *c, const struct rule *rule)
{
    unsigned int messages = rule->traffic & TRAFFIC_OF_GTPU;
    unsigned int apart =
        messages & TRAFFIC_OF_G_PDU ? messages & c->unnamed : messages;

    if (apart) {
        diag_error(c->diags, rule_find_key(rule, "traffic"),
                   "openflow13 cannot tell %s from a G-PDU; name it wherever "
                   "g-pdu is matched and nowhere else, or " OTHER_TARGETS,
                   traffic_name(raw_ctz(apart)));
    } else if (messages && messages != TRAFFIC_OF_GTPU) {
        c->unnamed |= TRAFFIC_OF_GTPU & ~messages;
        note_inexact(c, rule->loc);
    }
}

static void
check_encap(struct checker *c, const struct rule *rule)
{
    static const char *const keys[] = {"gre-key", "spi"};
    unsigned int kinds = rule->traffic & TRAFFIC_OF_ENCAP;

    if (kinds) {
        diag_error(c->diags, rule_find_key(rule, "traffic"),
                   "openflow13 cannot tell %s from other IP; match \"traffic: "
                   "ip\" by its protocol or ports, or " OTHER_TARGETS,
                   traffic_name(raw_ctz(kinds)));
    }
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        struct loc loc = rule_find_key(rule, keys[i]);

        if (loc.line) {
            diag_error(c->diags, loc,
                       "openflow13 has no field for \"%s\"; " OTHER_TARGETS,
                       keys[i]);
        }
    }
}

static void
check_dnn_match(struct checker *c, const struct rule *rule)
{
    for (size_t i = 0; i < rule->dnns.n; i++) {
        const struct range *range = &rule->dnns.items[i];

        for (uint32_t n = range->min; n <= range->max; n++) {
            if (!c->profile->dnns[n - 1].pools.n) {
                refuse(c, rule_find_key(rule, "dnn"), NO_POOLS);
                return;
            }
        }
    }
}

static void
check_match(struct checker *c, const struct rule *rule)
{
    static const char *const inner_keys[] = {
        "teid",           "qfi",        "dnn",
        "protocol",       "ue-address", "ue-port",
        "remote-address", "remote-port"};
    unsigned int messages = rule->traffic & TRAFFIC_OF_GTPU;

    for (size_t i = 0; messages && i < ARRAY_SIZE(inner_keys); i++) {
        struct loc loc = rule_find_key(rule, inner_keys[i]);

        if (loc.line) {
            diag_error(
                c->diags, loc,
                "openflow13 cannot see into GTP-U for \"%s\"; " OTHER_TARGETS,
                inner_keys[i]);
        }
    }
    if (!messages) {
        check_dnn_match(c, rule);
    }

    check_encap(c, rule);
    check_messages(c, rule);
    if (messages
        && (rule->directions != BOTH_DIRECTIONS
            || !markings_are_symmetric(&rule->markings))) {
        struct loc loc = rule_find_key(rule, "direction");

        check_direction(c, loc.line ? loc : rule->loc);
    }
}

static void
check_boundary(struct checker *c, const struct boundary *b)
{
    check_match(c, &b->match);
    if (b->match.traffic & TRAFFIC_OF_G_PDU && dscp_map_changes(&b->user)) {
        refuse(c, b->user.loc,
               "cannot remap the inner header, which is what user-dscp "
               "means for a G-PDU");
    }
}

static void
check_root(struct checker *c)
{
    const struct profile *profile = c->profile;

    if (!is_all_zeros(profile->qos_of_qfi, sizeof profile->qos_of_qfi)) {
        refuse(c, profile->qfi_loc, "cannot see a packet's QFI");
    }
    if (profile->qi_from_dscp) {
        refuse(c, profile->qi_from_dscp_loc, "cannot read the inner DSCP");
    }
    if (profile->learn.given) {
        refuse(c, profile->learn.loc, "has no sessions to learn");
    }
    if (profile->enforce.given) {
        refuse(c, profile->enforce.loc,
               "has no sessions whose rates it could enforce");
    }
    if (profile->guarantee.given) {
        refuse(c, profile->guarantee.loc,
               "has no sessions whose rates it could guarantee");
    }
    if (profile->reflection_loc.line) {
        refuse(c, profile->reflection_loc, NO_REFLECTION);
    }
}

/* Reports an error for each setting that needs more.  Without any, warns if
 * some packets to port 2152 get what they would not on another target. */
void
means_check(const struct profile *profile, struct diags *diags)
{
    struct checker c = {.profile = profile, .diags = diags};

    check_root(&c);
    check_tables(&c);
    for (size_t i = 0; i < profile->n_dnns; i++) {
        check_dnn(&c, &profile->dnns[i]);
    }
    for (size_t i = 0; i < profile->n_rules; i++) {
        check_match(&c, &profile->rules[i]);
        check_markings(&c, &profile->rules[i].markings);
    }
    c.unnamed = 0;
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        check_boundary(&c, &profile->boundaries[i]);
    }

    if (c.inexact.line && !diags->n_errors) {
        diag_warn(diags, c.inexact,
                  "openflow13 takes all UDP to port 2152 for G-PDUs, Echo and "
                  "invalid GTP-U too, and sees no session or container");
    }
}
