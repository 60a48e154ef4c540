/* SPDX-License-Identifier: Apache-2.0 */

/* The stages of reflective QoS.  One marks uplink packets by their rules, and
 * the other makes rules of downlink packets, once those have been marked. */

#include <config.h>

#include "openflow/reflect-claim.h"
#include "openvswitch/dynamic-string.h"
#include "targets/ovs-ext/pipeline.h"
#include "util.h"

/* Packets whose user's packet is in the same place. */
static const struct carrier {
    const char *match;
    bool in_tunnel; /* As REG0_IN_TUNNEL has it. */
    enum header user;
} carriers[] = {
    {",gtpu_msg_type=255", false, INNER},
    {",gtpu_valid=0", true, INNER},
    {",gtpu_valid=0", false, OUTER},
};

static struct facts
facts_of(enum direction direction, bool in_tunnel)
{
    struct facts known = facts_with(NO_FACTS, REG0_GUESS, false);

    return facts_with(facts_with(known, REG0_DOWNLINK, direction == DOWNLINK),
                      REG0_IN_TUNNEL, in_tunnel);
}

static uint32_t
reg1_of(const struct pipeline *p, const struct dnn *dnn)
{
    return profile_dnn_number(p->profile, dnn) << REG1_DNN_SHIFT;
}

/* Adds a flow that chooses the DSCP of the rule for the packet in 'user', for
 * that header and any around it, if 'bits' of its field are set. */
static void
add_choice_flow(struct pipeline *p, const struct dnn *dnn, struct facts facts,
                const char *match, enum header user, unsigned int bits)
{
    struct ds choices = DS_EMPTY_INITIALIZER;

    for (enum header header = OUTER; header <= user; header++) {
        memset(p->chosen[header][DSCP_SET], true,
               sizeof p->chosen[header][DSCP_SET]);
        pipeline_put_choice(p, header, (struct dscp_mark){DSCP_SET, 0},
                            &choices);
        ds_put_format(&choices, ",move:reflected_%s[0..5]->reg%d[0..5]",
                      header_name(user), MARK_REG(header));
    }
    pipeline_add_step(p, STEP_REFLECT, 1, facts,
                      ",reg1=%#x/0xffff0000%s,reflected_%s=%#x/%#x actions=%s",
                      reg1_of(p, dnn), match, header_name(user), bits, bits,
                      ds_cstr(&choices));
    ds_destroy(&choices);
}

static void
add_moved_sa_flows(struct pipeline *p)
{
    char *match = xasprintf(",encap_type=%d", ENCAP_ESP);
    unsigned int bits = REFLECTED_KNOWN | REFLECTED_MATCH;

    program_explain(p->program, "An SA keeps its rule outside the ue-pools");
    add_choice_flow(p, NULL, facts_of(UPLINK, false), match, OUTER, bits);
    add_choice_flow(p, NULL, facts_with(NO_FACTS, REG0_GUESS, true), match,
                    OUTER, bits);
    free(match);
}

void
compile_reflection(struct pipeline *p, struct ds *actions)
{
    if (!p->profile->reflects) {
        return;
    }
    for (size_t i = 0; i < p->profile->n_dnns; i++) {
        const struct dnn *dnn = &p->profile->dnns[i];

        program_explain(p->program,
                        "DNN %s: the uplink follows its rule (line %u)",
                        dnn->name, dnn->reflective_loc.line);
        for (size_t j = 0; dnn->reflective && j < ARRAY_SIZE(carriers); j++) {
            const struct carrier *c = &carriers[j];

            add_choice_flow(p, dnn, facts_of(UPLINK, c->in_tunnel), c->match,
                            c->user, REFLECTED_MATCH);
        }
    }
    add_moved_sa_flows(p);
    pipeline_put_step(p, STEP_REFLECT, actions);
}

static void
add_recording_flows(struct pipeline *p, const struct dnn *dnn)
{
    const struct reflection *r = &p->profile->reflection;
    char *limits = xasprintf(
        "%s,idle_timeout=%d,limit=%" PRIu32 ",subscriber_limit=%" PRIu32,
        dnn->reflective == REFLECTIVE_SIGNALLED ? ",signalled" : "",
        r->idle_timeout, r->limit, r->subscriber_limit);

    program_explain(p->program, "DNN %s: the downlink makes a rule (line %u)",
                    dnn->name, dnn->reflective_loc.line);
    for (size_t i = 0; i < ARRAY_SIZE(carriers); i++) {
        const struct carrier *c = &carriers[i];

        pipeline_add_step(p, STEP_RECORD, 1, facts_of(DOWNLINK, c->in_tunnel),
                          ",reg1=%#x/0xffff0000%s,reflected_%s=0/%#x "
                          "actions=mark_dscp(reflect=%s%s)",
                          reg1_of(p, dnn), c->match, header_name(c->user),
                          REFLECTED_KNOWN, header_name(c->user), limits);
    }

    program_explain(p->program, "DNN %s: an uplink SA takes its peer's rule",
                    dnn->name);
    pipeline_add_step(p, STEP_RECORD, 1, facts_of(UPLINK, false),
                      ",reg1=%#x/0xffff0000,encap_type=%d,"
                      "reflected_outer=%#x/%#x "
                      "actions=mark_dscp(reflect=sa%s)",
                      reg1_of(p, dnn), ENCAP_ESP, REFLECTED_MATCH,
                      REFLECTED_MATCH | REFLECTED_KNOWN, limits);
    free(limits);
}

void
compile_recording(struct pipeline *p, struct ds *actions)
{
    for (size_t i = 0; i < p->profile->n_dnns; i++) {
        if (p->profile->dnns[i].reflective) {
            add_recording_flows(p, &p->profile->dnns[i]);
        }
    }
    if (p->profile->reflects) {
        pipeline_put_step(p, STEP_RECORD, actions);
    }
    reflect_claim_compile(p->profile, p->program,
                          pipeline_table(p, TABLE_CLAIMS));
}
