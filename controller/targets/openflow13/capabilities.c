/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/capabilities.h"

#include "util.h"

#define OTHER_TARGETS "use the target ovs-bpf or ovs-ext"
#define NO_REFLECTION "has nowhere to keep reflective rules"
#define OUTER_FIELDS                                                          \
    (MATCH_BIT(MATCH_IN_PORT) | MATCH_BIT(MATCH_VLAN) | MATCH_BIT(MATCH_PEER) \
     | MATCH_BIT(MATCH_BETWEEN_NODES))

const struct capabilities openflow13_capabilities = {
    .traffic = TRAFFIC_OF_GTPU | TRAFFIC_OF_PLAIN,
    .gtpu_fields = OUTER_FIELDS,
    .ip_fields = OUTER_FIELDS | MATCH_INNER_TUPLE | MATCH_BIT(MATCH_DNN),
    .no_setting =
        {
            [SETTING_QFI] = "cannot see a packet's QFI",
            [SETTING_QI_FROM_DSCP] = "cannot read the inner DSCP",
            [SETTING_PRESET] = "cannot find a packet's 5QI for a preset",
            [SETTING_ENTRY] = "cannot find a packet's 5QI for \"map\"",
            [SETTING_LEARN] = "has no sessions to learn",
            [SETTING_RADIOS] = "has no sessions to select",
            [SETTING_ENFORCE] = "has no sessions whose rates it could enforce",
            [SETTING_GUARANTEE] =
                "has no sessions whose rates it could guarantee",
            [SETTING_REFLECTIVE] = NO_REFLECTION,
            [SETTING_REFLECTION] = NO_REFLECTION,
        },
    .no_inner_mark = "cannot mark the inner header",
    .no_copy_inner = "cannot read the inner DSCP to copy it",
    .no_inner_remap = "cannot remap the inner header, which is what user-dscp "
                      "means for a G-PDU",
    .no_session_dnn = "has no sessions to tell a DNN without ue-pools",
    .advice = OTHER_TARGETS,
};

/* All UDP to port 2152 looks alike to this target.  The rest of this file
 * finds the profiles that would tell some of it apart. */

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
check_dnn(struct checker *c, const struct dnn *dnn)
{
    const struct markings *usual = &c->profile->default_table->fallback;

    for (int i = 0; dnn->pools.n && i < N_DIRECTIONS; i++) {
        if (!dscp_mark_equals(dnn->table->fallback.at[i][OUTER].mark,
                              usual->at[i][OUTER].mark)) {
            diag_error(
                c->diags, dnn->loc,
                "openflow13 cannot see a UE's address in a G-PDU, and so "
                "cannot give this DNN a profile of its own; " OTHER_TARGETS);
            return;
        }
    }
}

static void
check_match(struct checker *c, const struct rule *rule)
{
    unsigned int messages = rule->traffic & TRAFFIC_OF_GTPU;
    unsigned int apart =
        messages & TRAFFIC_OF_G_PDU ? messages & c->unnamed : messages;

    if (apart) {
        diag_error(c->diags, rule->traffic_loc,
                   "openflow13 cannot tell %s from a G-PDU; name it wherever "
                   "g-pdu is matched and nowhere else, or " OTHER_TARGETS,
                   traffic_name(raw_ctz(apart)));
    } else if (messages && messages != TRAFFIC_OF_GTPU) {
        c->unnamed |= TRAFFIC_OF_GTPU & ~messages;
        note_inexact(c, rule->loc);
    }

    if (messages
        && (rule->directions != BOTH_DIRECTIONS
            || !markings_are_symmetric(&rule->markings))) {
        check_direction(c, rule->direction_loc.line ? rule->direction_loc
                                                    : rule->loc);
    }
}

/* Reports an error for each setting that needs more of GTP-U than its outer
 * headers tell.  If 'diags' then has no errors, warns if some packets to port
 * 2152 get what they would not on another target. */
void
openflow13_check_gtpu(const struct profile *profile, struct diags *diags)
{
    struct checker c = {.profile = profile, .diags = diags};

    check_default(&c, &profile->default_table->fallback);
    for (size_t i = 0; i < profile->n_dnns; i++) {
        check_dnn(&c, &profile->dnns[i]);
    }
    for (size_t i = 0; i < profile->n_rules; i++) {
        check_match(&c, &profile->rules[i]);
    }
    c.unnamed = 0;
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        check_match(&c, &profile->boundaries[i].match);
    }

    if (c.inexact.line && !diags->n_errors) {
        diag_warn(diags, c.inexact,
                  "openflow13 takes all UDP to port 2152 for G-PDUs, Echo and "
                  "invalid GTP-U too, and sees no session or container");
    }
}
