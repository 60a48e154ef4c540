/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/interpreter.h"

#include "bitmap.h"
#include "flow.h"
#include "qosmap/session.h"

/* Returns why no profile can name 'flow', which is of the kind 'traffic'. */
static enum skip
find_skip(const struct flow *flow, enum traffic traffic)
{
    if (flow->gtpu.error) {
        return flow->gtpu.error == GTPU_BAD_HEADER ? SKIP_BAD_GTPU_HEADER
                                                   : SKIP_BAD_GTPU_EXTENSION;
    }
    if (flow->nw_frag & FLOW_NW_FRAG_LATER) {
        return SKIP_LATER_FRAGMENT;
    }
    return traffic == TRAFFIC_OTHER_GTPU ? SKIP_NOT_G_PDU : SKIP_NONE;
}

/* Reads 'flow' into 'v', as a packet of the kind 'traffic'. */
static void
read_packet(struct verdict *v, const struct policy *policy,
            const struct flow *flow, enum traffic traffic)
{
    struct packet_fields *fields = &v->fields[UPLINK];
    const uint32_t *numbers = fields->numbers;

    packet_fields_read(fields, flow, traffic, policy->profile->sees_encap);
    v->fields[DOWNLINK] = *fields;
    v->traffic = traffic;
    v->arrived[INNER] = MIN(numbers[MATCH_INNER_DSCP], NO_HEADER);
    v->reflected = numbers[MATCH_REFLECTED_OUTER + traffic_has_inner(traffic)];
}

/* Readies 'v' for the first stage.  'flow' is IP, and arrives on the switch
 * port 'in_port', or if that is NULL, on one that the profile does not name.
 */
void
verdict_init(struct verdict *v, const struct policy *policy,
             const struct flow *flow, const char *in_port)
{
    enum traffic traffic =
        traffic_of_key(&flow->gtpu, policy->profile->sees_encap);

    *v = (struct verdict) {.skip = find_skip(flow, traffic),
                           .direction = DIRECTION_UNKNOWN,
                           .arrived = {flow->nw_tos >> 2, NO_HEADER}};
    for (int d = 0; d < N_DIRECTIONS; d++) {
        v->choices[d][OUTER].source = v->choices[d][INNER].source =
            SOURCE_NONE;
    }
    v->fields[UPLINK].in_port = in_port;
    v->fields[UPLINK].numbers[MATCH_NO_DIRECTION] = true;
    if (!v->skip) {
        read_packet(v, policy, flow,
                    TRAFFIC_OF_CLEAR_TUNNELS & (1U << traffic) ? TRAFFIC_IP
                                                               : traffic);
    }
}

/* Returns a 1-bit for each direction that 'stage' is to be looked up for. */
unsigned int
verdict_get_directions(const struct verdict *v, const struct stage *stage)
{
    if (v->direction != DIRECTION_UNKNOWN) {
        return 1U << v->direction;
    }
    return stage->is_per_direction ? BOTH_DIRECTIONS : 1U << UPLINK;
}

/* Returns the marking that 'row' of 'stage' gives 'header' in a packet that is
 * taken to go in 'direction'.  Its source is SOURCE_NONE if there is none. */
static struct choice
get_choice(const struct verdict *v, enum policy_stage stage,
           enum direction direction, const struct policy_row *row,
           enum header header)
{
    const uint32_t *numbers = v->fields[direction].numbers;

    if (stage == STAGE_MAP) {
        return map_lookup(row->table, v->qos, direction, header);
    }

    /* A rule may give both directions one marking, but on two lines. */
    const struct marking *m = row->rule
                                  ? &row->rule->markings.at[direction][header]
                                  : &row->marks[header];
    struct choice choice = {m->mark, SOURCE_RULE, m->loc};
    if (!m->given) {
        choice.source = SOURCE_NONE;
    } else if (stage == STAGE_SESSION_MARK) {
        choice.mark =
            session_mark_decode(numbers[MATCH_SESSION_OUTER + header]);
        choice.source = SOURCE_SESSION;
    } else if (stage == STAGE_REFLECTION) {
        choice.mark.dscp = v->reflected & DSCP_MAX;
        choice.source = SOURCE_REFLECTION;
    } else if (stage == STAGE_DEMOTION) {
        choice.source = SOURCE_DEMOTION;
    }
    return choice;
}

/* Stores the result of 'row' in the elements 'i' of 'v'. */
static void
store_result(struct verdict *v, const struct policy *policy,
             enum policy_stage stage, enum direction direction,
             const struct policy_row *row, int i)
{
    uint32_t *numbers = v->fields[i].numbers;

    switch (stage) {
    case STAGE_TO_GATEWAY:
    case STAGE_FROM_GATEWAY:
    case STAGE_FROM_UE:
    case STAGE_TO_UE:
        numbers[MATCH_TO_GATEWAY + (stage - STAGE_TO_GATEWAY)] = true;
        break;
    case STAGE_TUNNEL:
        numbers[MATCH_FROM_UE] = numbers[MATCH_TO_UE] = false;
        break;
    case STAGE_DIRECTION:
        v->direction = row->direction;
        v->direction_source = row->direction_source;
        numbers[MATCH_NO_DIRECTION] = false;
        break;
    case STAGE_FROM_NODE:
    case STAGE_TO_NODE:
        numbers[MATCH_FROM_NODE + (stage - STAGE_FROM_NODE)] = row->holds;
        break;
    case STAGE_SIGNALLING:
        v->traffic = v->fields[i].traffic = TRAFFIC_SIGNALLING;
        break;
    case STAGE_POOL_DNN:
    case STAGE_SESSION_DNN:
        v->dnns[i] = row->dnn;
        v->dnn_from_session = stage == STAGE_SESSION_DNN;
        numbers[MATCH_DNN] = profile_dnn_number(policy->profile, row->dnn);
        numbers[MATCH_TABLE] = policy_table_number(policy, row->dnn->table);
        break;
    case STAGE_BOUNDARY:
        v->boundaries[i] = row->boundary;
        v->boundary =
            v->boundaries[!i] == row->boundary ? row->boundary : NULL;
        numbers[MATCH_BOUNDARY] = v->fields[!i].numbers[MATCH_BOUNDARY] =
            policy_boundary_number(policy, v->boundary);
        break;
    case STAGE_REMAP_OUTER:
        v->remaps[OUTER] = row->remap;
        break;
    case STAGE_REMAP_INNER:
        v->remaps[INNER] = row->remap;
        if (v->arrived[INNER] != NO_HEADER) {
            numbers[MATCH_INNER_DSCP] = verdict_get_remapped(v, INNER);
        }
        break;
    case STAGE_DSCP_CLASS:
    case STAGE_QFI_CLASS:
    case STAGE_SESSION_CLASS:
        v->qos =
            stage == STAGE_SESSION_CLASS ? v->fields[i].session_qos : row->qos;
        v->qos_stage = stage;
        break;
    case STAGE_MAP:
    case STAGE_SESSION_MARK:
    case STAGE_REFLECTION:
    case STAGE_DEMOTION:
    case STAGE_RULES:
        for (int header = 0; header < N_HEADERS; header++) {
            struct choice choice =
                get_choice(v, stage, direction, row, header);

            if (choice.source != SOURCE_NONE) {
                v->choices[i][header] = choice;
            }
        }
        break;
    case STAGE_MAKE_RULE:
        v->reflect = row->reflect;
        break;
    case N_STAGES:
        OVS_NOT_REACHED();
    }
}

/* Records that 'row' has won 'stage' for 'direction', which is one of those
 * from verdict_get_directions(). */
void
verdict_take_row(struct verdict *v, const struct policy *policy,
                 enum policy_stage stage, enum direction direction,
                 const struct policy_row *row)
{
    bool is_for_both =
        verdict_get_directions(v, &policy->stages[stage]) != BOTH_DIRECTIONS;

    store_result(v, policy, stage, direction, row, direction);
    if (is_for_both) {
        store_result(v, policy, stage, direction, row, !direction);
    }
}

/* Takes 'v' through the stages from 'first' to 'last'.  Returns true if any
 * row matched. */
static bool
run_stages(struct verdict *v, const struct policy *policy,
           enum policy_stage first, enum policy_stage last)
{
    bool has_matched = false;

    for (enum policy_stage i = first; i <= last; i++) {
        const struct stage *stage = &policy->stages[i];
        size_t d;

        ULLONG_FOR_EACH_1 (d, verdict_get_directions(v, stage)) {
            const struct policy_row *row =
                v->chooser
                    ? v->chooser->choose(v->chooser, i, &v->fields[d], d)
                    : stage_lookup(stage, &v->fields[d], d);

            if (row) {
                verdict_take_row(v, policy, i, d, row);
                has_matched = true;
            }
        }
    }
    return has_matched;
}

/* Takes a packet through the stages before those of marking, which can be slow
 * with many rules.  The arguments are as for verdict_init(). */
void
policy_classify(const struct policy *policy, const struct flow *flow,
                const char *in_port, struct verdict *v)
{
    verdict_init(v, policy, flow, in_port);
    verdict_classify(v, policy, flow);
}

/* Does the rest of policy_classify() after verdict_init(). */
void
verdict_classify(struct verdict *v, const struct policy *policy,
                 const struct flow *flow)
{
    if (v->skip) {
        return;
    }
    run_stages(v, policy, STAGE_TO_GATEWAY, STAGE_TO_UE);
    if (run_stages(v, policy, STAGE_TUNNEL, STAGE_TUNNEL)) {
        read_packet(v, policy, flow, traffic_of_key(&flow->gtpu, true));
        run_stages(v, policy, STAGE_FROM_UE, STAGE_TO_UE);
    }
    run_stages(v, policy, STAGE_DIRECTION, STAGE_SESSION_CLASS);
}

/* Returns true if the direction of 'packet', which has been through the stages
 * of the gateways, depends on whether its addresses are in the pools. */
bool
policy_direction_needs_pools(const struct policy *policy,
                             const struct packet_fields *packet)
{
    const struct stage *stage = &policy->stages[STAGE_DIRECTION];
    struct packet_fields other = *packet;

    for (int ends = 0; ends < 4; ends++) {
        other.numbers[MATCH_FROM_UE] = ends & 1;
        other.numbers[MATCH_TO_UE] = ends >> 1;
        if (stage_lookup(stage, &other, UPLINK)
            != stage_lookup(stage, packet, UPLINK)) {
            return true;
        }
    }
    return false;
}

/* Returns the DSCP of 'header' once the boundary has remapped it, or
 * NO_HEADER. */
uint8_t
verdict_get_remapped(const struct verdict *v, enum header header)
{
    uint8_t dscp = v->arrived[header];

    return v->remaps[header] && dscp != NO_HEADER
               ? dscp_map_apply(v->remaps[header], dscp)
               : dscp;
}

/* Returns true if both directions give 'header' the same marking.  A session's
 * marking agrees only with itself, since a switch compares the two before it
 * knows what that marking is. */
bool
verdict_agrees(const struct verdict *v, enum header header)
{
    const struct choice *a = &v->choices[UPLINK][header];
    const struct choice *b = &v->choices[DOWNLINK][header];

    return dscp_mark_equals(a->mark, b->mark)
           && (a->source == SOURCE_SESSION) == (b->source == SOURCE_SESSION);
}

static struct dscp_mark
get_mark(const struct verdict *v, enum header header)
{
    return verdict_agrees(v, header) ? v->choices[UPLINK][header].mark
                                     : (struct dscp_mark) {DSCP_KEEP, 0};
}

static void
rewrite(struct verdict *v, enum header header)
{
    struct dscp_mark mark = get_mark(v, header);

    if (mark.op == DSCP_SET && v->leaving[header] != NO_HEADER) {
        v->leaving[header] = mark.dscp;
    } else if (mark.op == DSCP_COPY && v->leaving[INNER] != NO_HEADER) {
        v->leaving[header] = v->leaving[!header];
    }
}

/* Works out how a packet leaves, from how it has 'arrived' and from the
 * results of all the stages. */
void
verdict_apply(struct verdict *v, const struct policy *policy)
{
    const uint32_t *numbers = v->fields[UPLINK].numbers;
    const struct boundary *b = v->boundary;

    v->leaving[OUTER] = verdict_get_remapped(v, OUTER);
    v->leaving[INNER] = verdict_get_remapped(v, INNER);
    rewrite(v, INNER);
    rewrite(v, OUTER);

    ovs_assert(v->leaving[OUTER] <= DSCP_MAX);
    v->vlan_priority = b && numbers[MATCH_VLAN] != VLAN_NONE
                           ? b->vlan_priority.to[v->leaving[OUTER]]
                           : DSCP_MAP_KEEP;
    v->treatment = b ? boundary_find_treatment(b, v->leaving[OUTER]) : NULL;
    v->is_guaranteed = policy->profile->guarantee.given
                       && numbers[MATCH_SESSION_GUARANTEE] == GUARANTEE_KEPT;
}

/* Returns why the packet of 'v', which has been through all the stages, counts
 * as skipped, if it does. */
static enum skip
find_late_skip(const struct verdict *v)
{
    enum dscp_op outer = get_mark(v, OUTER).op;

    if (v->boundary || outer == DSCP_SET || v->arrived[INNER] != NO_HEADER) {
        return SKIP_NONE;
    }
    if (traffic_has_inner(v->traffic)) {
        return outer == DSCP_KEEP && get_mark(v, INNER).op == DSCP_KEEP
                   ? SKIP_NONE
                   : SKIP_NO_INNER_IP;
    }
    if (v->traffic < TRAFFIC_IP) {
        return SKIP_NOT_G_PDU;
    }
    return v->dnns[0] && v->dnns[0]->reflective ? SKIP_NONE : SKIP_NOT_GTPU;
}

/* Takes 'v', from policy_classify(), through the remaining stages. */
void
policy_decide(const struct policy *policy, struct verdict *v)
{
    if (!v->skip) {
        run_stages(v, policy, STAGE_MAP, STAGE_MAKE_RULE);
        verdict_apply(v, policy);
        v->skip = find_late_skip(v);
    }
}

/* Returns the class that the QFI gives to a G-PDU with 'key', if its session
 * gives none. */
struct qos
policy_guess_by_qfi(const struct policy *policy, const struct gtpu_key *key)
{
    struct packet_fields packet = {.in_port = NULL};

    packet_fields_read(&packet, &(struct flow) {.gtpu = *key}, TRAFFIC_G_PDU,
                       false);

    const struct policy_row *row =
        stage_lookup(&policy->stages[STAGE_QFI_CLASS], &packet, UPLINK);
    return row ? row->qos : (struct qos) {0, 0};
}
