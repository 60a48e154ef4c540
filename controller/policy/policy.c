/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/policy.h"

#include "bitmap.h"
#include "policy/map.h"
#include "policy/standard.h"
#include "qosmap/session.h"
#include "util.h"

/* The kinds of traffic whose user's packet has each header. */
static const unsigned int traffic_by_user_header[N_HEADERS] = {
    [OUTER] = TRAFFIC_OF_IP | TRAFFIC_OF_IPSEC,
    [INNER] = TRAFFIC_WITH_INNER,
};

static struct policy_row *
add_row(struct policy *p, enum policy_stage stage, struct policy_row row)
{
    return stage_add_row(&p->stages[stage], row);
}

static void
require_bits(struct policy_row *row, enum match_field field, uint32_t value,
             uint32_t mask)
{
    row_require(row, (struct policy_condition) {field, value, mask, {NULL}});
}

static void
require(struct policy_row *row, enum match_field field, uint32_t value)
{
    require_bits(row, field, value, UINT32_MAX);
}

static void
require_address(struct policy_row *row, enum header header, bool is_source,
                const struct prefixes *set)
{
    enum match_field src = header == OUTER ? MATCH_OUTER_SRC : MATCH_INNER_SRC;

    row_require(row,
                (struct policy_condition) {src + !is_source, .prefixes = set});
}

/* The direction. */

static void
lower_gateways(struct policy *p)
{
    const struct prefixes *gateways = &p->profile->gateways;
    struct policy_row like = {.loc = p->profile->gateways_loc};

    if (gateways->n) {
        require_address(add_row(p, STAGE_TO_GATEWAY, like), OUTER, false,
                        gateways);
        require_address(add_row(p, STAGE_FROM_GATEWAY, like), OUTER, true,
                        gateways);
    }
}

/* The pools tell a direction only outside GTP-U. */
static void
lower_ue_ends(struct policy *p, const struct dnn *dnn)
{
    for (int header = 0; dnn->pools.n && header < N_HEADERS; header++) {
        struct policy_row like = {.traffic = traffic_by_user_header[header]
                                             & TRAFFIC_NOT_GTPU,
                                  .loc = dnn->loc,
                                  .dnn = dnn};

        if (like.traffic & p->needs.traffic) {
            require_address(add_row(p, STAGE_FROM_UE, like), header, true,
                            &dnn->pools);
            require_address(add_row(p, STAGE_TO_UE, like), header, false,
                            &dnn->pools);
        }
    }
}

static struct policy_row *
add_tunnel_row(struct policy *p, enum encap_type type, uint32_t rank)
{
    struct policy_row *row =
        add_row(p, STAGE_TUNNEL, (struct policy_row) {.rank = rank});

    require(row, MATCH_ENCAP_TYPE, type);
    return row;
}

/* A tunnel that a UE has with anyone but a gateway is the subscriber's own
 * affair, unless it has a session. */
static void
lower_tunnels(struct policy *p)
{
    size_t traffic;

    ULLONG_FOR_EACH_1 (traffic, TRAFFIC_OF_CLEAR_TUNNELS & p->needs.traffic) {
        enum encap_type type = traffic - TRAFFIC_IP;

        require(add_tunnel_row(p, type, 0), MATCH_TO_GATEWAY, true);
        require(add_tunnel_row(p, type, 1), MATCH_FROM_GATEWAY, true);

        struct policy_row *row = add_tunnel_row(p, type, 2);
        require(row, MATCH_FROM_UE, false);
        require(row, MATCH_TO_UE, false);

        require(add_tunnel_row(p, type, 3), MATCH_SESSION_DIRECTION,
                SESSION_UPLINK);
        require(add_tunnel_row(p, type, 3), MATCH_SESSION_DIRECTION,
                SESSION_DOWNLINK);
    }
}

static struct policy_row *
add_direction_row(struct policy *p, uint32_t rank, const char *source,
                  enum direction direction)
{
    return add_row(p, STAGE_DIRECTION,
                   (struct policy_row) {.rank = rank,
                                        .direction = direction,
                                        .direction_source = source});
}

/* Adds the rows for packets that have exactly one of two flags. */
static void
add_direction_by_flags(struct policy *p, uint32_t rank, const char *source,
                       enum match_field uplink, enum match_field downlink)
{
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        struct policy_row *row = add_direction_row(p, rank, source, direction);

        require(row, uplink, direction == UPLINK);
        require(row, downlink, direction == DOWNLINK);
    }
}

static void
add_direction_by_value(struct policy *p, uint32_t rank, const char *source,
                       enum match_field field, uint32_t uplink,
                       uint32_t downlink)
{
    require(add_direction_row(p, rank, source, UPLINK), field, uplink);
    require(add_direction_row(p, rank, source, DOWNLINK), field, downlink);
}

/* The counters need the direction even if the marking does not. */
static void
lower_direction(struct policy *p)
{
    lower_gateways(p);
    for (size_t i = 0; i < p->profile->n_dnns; i++) {
        lower_ue_ends(p, &p->profile->dnns[i]);
    }
    lower_tunnels(p);

    if (p->stages[STAGE_TO_GATEWAY].n_rows) {
        add_direction_by_flags(p, 0, "gateways", MATCH_TO_GATEWAY,
                               MATCH_FROM_GATEWAY);
    }
    add_direction_by_value(p, 1, "the session", MATCH_SESSION_DIRECTION,
                           SESSION_UPLINK, SESSION_DOWNLINK);
    add_direction_by_value(p, 2, "the PDU Session Container", MATCH_PDU_TYPE,
                           GTPU_PDU_UPLINK, GTPU_PDU_DOWNLINK);
    if (p->stages[STAGE_FROM_UE].n_rows) {
        add_direction_by_flags(p, 3, "ue-pools", MATCH_FROM_UE, MATCH_TO_UE);
    }
}

/* The nodes and their signalling. */

/* Adds a row to STAGE_FROM_NODE and one to STAGE_TO_NODE, which say whether
 * the addresses in 'set' are those of nodes. */
static void
add_node_rows(struct policy *p, const struct prefixes *set, bool are_nodes)
{
    const struct profile *profile = p->profile;
    struct policy_row like = {
        .traffic = profile->nodes.traffic,
        .rank = are_nodes,
        .loc = profile->nodes.loc.line ? profile->nodes.loc
               : profile->learn.given  ? profile->learn.loc
                                       : profile->gateways_loc,
        .holds = are_nodes};

    if (like.traffic && set->n) {
        require_address(add_row(p, STAGE_FROM_NODE, like), OUTER, true, set);

        struct policy_row *row = add_row(p, STAGE_TO_NODE, like);
        require_address(row, OUTER, false, set);
        require(row, MATCH_FROM_NODE, true);
    }
}

static struct policy_row *
add_signalling_row(struct policy *p, enum match_field field,
                   const struct ranges *set)
{
    struct policy_row *row =
        add_row(p, STAGE_SIGNALLING,
                (struct policy_row) {.traffic = TRAFFIC_OF_IP, .holds = true});

    require(row, MATCH_BETWEEN_NODES, true);
    row_require(row, (struct policy_condition) {field, .ranges = set});
    return row;
}

/* The source address comes first and the ports last, so that a switch looks at
 * nothing else of a subscriber's packet than its source. */
static void
lower_nodes(struct policy *p)
{
    const struct nodes *nodes = &p->profile->nodes;

    add_node_rows(p, &nodes->pools, false);
    add_node_rows(p, &nodes->networks, true);
    if (nodes->traffic & TRAFFIC_OF_IP) {
        add_signalling_row(p, MATCH_OUTER_PROTOCOL, &nodes->protocols);
        for (int field = MATCH_UDP_SRC; field <= MATCH_UDP_DST; field++) {
            require(add_signalling_row(p, field, &nodes->udp_ports),
                    MATCH_OUTER_PROTOCOL, IPPROTO_UDP);
        }
    }
}

/* The DNN. */

/* Adds the rows that find 'dnn' by the UE's address in 'header'.  Without a
 * known direction the UE may be at the other end, at a worse rank. */
static void
add_pool_rows(struct policy *p, const struct dnn *dnn, enum header header)
{
    struct policy_row like = {.traffic = traffic_by_user_header[header],
                              .loc = dnn->loc,
                              .dnn = dnn};

    /* Leave out the flows for tunnels that the switch does not look into. */
    if (!p->profile->sees_encap && header == INNER) {
        like.traffic = TRAFFIC_OF_G_PDU;
    }
    if (!dnn->pools.n || !(like.traffic & p->needs.traffic)) {
        return;
    }
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        like.directions = 1U << direction;
        require_address(add_row(p, STAGE_POOL_DNN, like), header,
                        direction == UPLINK, &dnn->pools);

        struct policy_row *other_end = add_row(p, STAGE_POOL_DNN, like);
        other_end->rank = MAX_PREFIX_LENGTH + 1;
        require_address(other_end, header, direction != UPLINK, &dnn->pools);
        require(other_end, MATCH_NO_DIRECTION, true);
    }
}

static void
lower_dnns(struct policy *p)
{
    for (size_t i = 0; i < p->profile->n_dnns; i++) {
        const struct dnn *dnn = &p->profile->dnns[i];

        add_pool_rows(p, dnn, INNER);
        add_pool_rows(p, dnn, OUTER);
        require(add_row(p, STAGE_SESSION_DNN,
                        (struct policy_row) {.loc = dnn->loc, .dnn = dnn}),
                MATCH_SESSION_DNN, dnn->session_dnn);
    }
}

/* The matches of boundaries and rules. */

/* Returns the field that a rule's condition on 'field' tests, in packets that
 * go in 'directions' and whose user's packet has the header 'user'. */
static enum match_field
resolve_field(enum match_field field, unsigned int directions,
              enum header user)
{
    static const enum match_field on_downlink[N_MATCH_FIELDS] = {
        [MATCH_UE_ADDRESS] = MATCH_INNER_DST,
        [MATCH_REMOTE_ADDRESS] = MATCH_INNER_SRC,
        [MATCH_UE_PORT] = MATCH_INNER_DST_PORT,
        [MATCH_REMOTE_PORT] = MATCH_INNER_SRC_PORT,
        [MATCH_PROTOCOL] = MATCH_INNER_PROTOCOL,
    };

    if (!(MATCH_BIT(field) & MATCH_INNER_TUPLE)) {
        return field;
    }
    if (directions == 1U << DOWNLINK) {
        field = on_downlink[field];
    }
    return user == INNER ? field : field - MATCH_INNER_SRC + MATCH_OUTER_SRC;
}

/* Adds 'like' to 'stage' with the conditions of its rule, for the kinds in
 * 'traffic'.  A "peer" takes a row for each end. */
static void
add_rows_for_traffic(struct policy *p, enum policy_stage stage,
                     struct policy_row like, unsigned int traffic,
                     enum header user)
{
    const struct rule *rule = like.rule;

    like.traffic = traffic;
    for (int end = 0; traffic && end <= rule_has(rule, MATCH_PEER); end++) {
        struct policy_row *row = add_row(p, stage, like);

        for (size_t i = 0; i < rule->n_conditions; i++) {
            const struct rule_condition *from = &rule->conditions[i];
            struct policy_condition to = {
                .field =
                    from->field == MATCH_PEER
                        ? (enum match_field)(MATCH_OUTER_SRC + end)
                        : resolve_field(from->field, like.directions, user)};

            if (match_field_is_address(to.field)) {
                to.prefixes = &from->prefixes;
            } else if (to.field == MATCH_IN_PORT) {
                to.ports = &from->ports;
            } else {
                to.ranges = &from->ranges;
            }
            row_require(row, to);
        }
    }
}

/* Adds the rows for 'rule' to 'stage', as copies of 'like'. */
static void
lower_match(struct policy *p, enum policy_stage stage, const struct rule *rule,
            struct policy_row like)
{
    /* "ip" takes in signalling and the other tunnels, but goes by their outer
     * headers. */
    unsigned int ip = rule->traffic & TRAFFIC_OF_IP ? TRAFFIC_NOT_GTPU : 0;
    unsigned int named = rule->traffic & ~TRAFFIC_OF_IP;
    bool is_symmetric = rule_is_symmetric(rule);

    like.rule = rule;
    like.loc = rule->loc;
    for (int d = 0; d < (is_symmetric ? 1 : N_DIRECTIONS); d++) {
        like.directions = rule->directions & (is_symmetric ? ~0U : 1U << d);
        if (!like.directions) {
            continue;
        }
        memcpy(like.marks, rule->markings.at[d], sizeof like.marks);
        if (rule->fields & MATCH_INNER_TUPLE) {
            add_rows_for_traffic(p, stage, like, named, INNER);
            add_rows_for_traffic(p, stage, like, ip, OUTER);
        } else {
            add_rows_for_traffic(p, stage, like, named | ip, INNER);
        }
    }
}

/* The boundary. */

static void
add_remap_row(struct policy *p, enum policy_stage stage,
              const struct boundary *b, const struct dscp_map *map,
              unsigned int traffic, uint32_t rank)
{
    if (traffic) {
        require(add_row(p, stage,
                        (struct policy_row) {.traffic = traffic,
                                             .rank = rank,
                                             .loc = map->loc,
                                             .boundary = b,
                                             .remap = map}),
                MATCH_BOUNDARY, policy_boundary_number(p, b));
    }
}

/* "tunnel-dscp" is for the tunnels that a boundary names.  One that it takes
 * in only as "ip" is the user's packet itself. */
static void
lower_boundaries(struct policy *p)
{
    for (size_t i = 0; i < p->profile->n_boundaries; i++) {
        const struct boundary *b = &p->profile->boundaries[i];
        unsigned int traffic = b->match.traffic;
        bool has_ip = traffic & TRAFFIC_OF_IP;

        lower_match(p, STAGE_BOUNDARY, &b->match,
                    (struct policy_row) {.rank = i, .boundary = b});

        add_remap_row(p, STAGE_REMAP_OUTER, b, &b->tunnel,
                      traffic & TRAFFIC_OF_GTPU ? TRAFFIC_ANY_GTPU : 0, 1);
        add_remap_row(p, STAGE_REMAP_OUTER, b, &b->tunnel,
                      traffic & TRAFFIC_OF_ENCAP, has_ip ? 0 : 1);
        add_remap_row(
            p, STAGE_REMAP_OUTER, b, &b->user,
            has_ip ? TRAFFIC_NOT_GTPU : traffic & TRAFFIC_OF_SIGNALLING, 1);
        add_remap_row(p, STAGE_REMAP_INNER, b, &b->user,
                      traffic & TRAFFIC_WITH_INNER, 1);
    }
}

/* The class. */

/* Adds the row that guesses 'qos' for G-PDUs with 'value' in 'field'.  A guess
 * gives no GBR 5QI to a packet whose session shows no GBR. */
static void
add_guess(struct policy *p, enum policy_stage stage, enum match_field field,
          uint32_t value, struct qos qos, struct loc loc)
{
    struct policy_row like = {.traffic = TRAFFIC_OF_G_PDU, .loc = loc};

    if (standard_qi_is_gbr(qos.qi)) {
        struct policy_row *refusal = add_row(p, stage, like);

        require(refusal, field, value);
        require(refusal, MATCH_SESSION_GUARANTEE, GUARANTEE_NON_GBR);
    }
    if (qos.qi) {
        like.rank = 1;
        like.qos = qos;
        require(add_row(p, stage, like), field, value);
    }
}

static void
lower_classes(struct policy *p)
{
    const struct profile *profile = p->profile;

    for (int dscp = 0; profile->qi_from_dscp && dscp <= DSCP_MAX; dscp++) {
        add_guess(p, STAGE_DSCP_CLASS, MATCH_INNER_DSCP, dscp,
                  (struct qos) {profile->qi_from_dscp->qi_of_dscp[dscp], 0},
                  profile->qi_from_dscp_loc);
    }
    for (int qfi = 0; qfi <= GTPU_QFI_MAX; qfi++) {
        add_guess(p, STAGE_QFI_CLASS, MATCH_QFI, qfi, profile->qos_of_qfi[qfi],
                  profile->qfi_loc);
    }
    require(add_row(p, STAGE_SESSION_CLASS, (struct policy_row) {.rank = 0}),
            MATCH_SESSION_HAS_5QI, true);
}

/* The marking. */

/* A table marks G-PDUs, and other tunnels whose session has a 5QI. */
static void
lower_tables(struct policy *p)
{
    const struct profile *profile = p->profile;
    bool *used = map_get_used_tables(profile, true);

    for (size_t i = 0; i < profile->n_tables; i++) {
        const struct qos_table *table = &profile->tables[i];
        uint32_t number = policy_table_number(p, table);
        struct policy_row like = {
            .traffic = TRAFFIC_OF_G_PDU, .loc = table->loc, .table = table};

        if (used[i]) {
            require(add_row(p, STAGE_MAP, like), MATCH_TABLE, number);
        }
        if (used[i] && profile->sees_encap) {
            like.traffic = TRAFFIC_NOT_GTPU;

            struct policy_row *row = add_row(p, STAGE_MAP, like);
            require(row, MATCH_TABLE, number);
            require(row, MATCH_SESSION_HAS_5QI, true);
        }
    }
    free(used);
}

/* A condition can say that a session has no marking for a header, but not that
 * it has one.  So the rows for fewer markings come first. */
static void
lower_session_marks(struct policy *p)
{
    for (uint32_t given = 0; given < 1U << N_HEADERS; given++) {
        struct policy_row *row = add_row(p, STAGE_SESSION_MARK,
                                         (struct policy_row) {.rank = given});

        for (int header = 0; header < N_HEADERS; header++) {
            if (given & (1U << header)) {
                row->marks[header] =
                    (struct marking) {.given = true, .mark.op = DSCP_SESSION};
            } else {
                require(row, MATCH_SESSION_OUTER + header, SESSION_MARK_NONE);
            }
        }
    }
}

static void
lower_demotion(struct policy *p)
{
    const struct guarantee *g = &p->profile->guarantee;
    struct policy_row like = {
        .loc = g->loc, .marks[OUTER] = {true, {DSCP_SET, g->demoted}, g->loc}};

    if (g->given) {
        require(add_row(p, STAGE_DEMOTION, like), MATCH_SESSION_GUARANTEE,
                GUARANTEE_LOST);
    }
}

/* Adds a row for the packets of 'dnn' (which may be NULL) that go in
 * 'direction' (which may be unknown), and whose reflective rule for the header
 * 'user' has the REFLECTED_* of 'value' under 'mask'. */
static struct policy_row *
add_reflective_row(struct policy *p, enum policy_stage stage,
                   const struct dnn *dnn, enum direction direction,
                   enum header user, uint32_t value, uint32_t mask)
{
    bool is_known = direction != DIRECTION_UNKNOWN;
    struct policy_row *row =
        add_row(p, stage,
                (struct policy_row) {
                    .traffic = traffic_by_user_header[user],
                    .directions = is_known ? 1U << direction : BOTH_DIRECTIONS,
                    .loc = dnn ? dnn->reflective_loc : (struct loc) {0, 0},
                    .dnn = dnn});

    require(row, MATCH_NO_DIRECTION, !is_known);
    require(row, MATCH_DNN, profile_dnn_number(p->profile, dnn));
    require_bits(row, MATCH_REFLECTED_OUTER + user, value, mask);
    return row;
}

/* Adds a row that gives the DSCP of a packet's reflective rule to the header
 * 'user' and to any around it, if the rule has all of the REFLECTED_* 'bits'.
 */
static struct policy_row *
add_reflection_row(struct policy *p, const struct dnn *dnn,
                   enum direction direction, enum header user, uint32_t bits)
{
    struct policy_row *row = add_reflective_row(p, STAGE_REFLECTION, dnn,
                                                direction, user, bits, bits);

    for (enum header header = OUTER; header <= user; header++) {
        row->marks[header] =
            (struct marking) {.given = true, .mark.op = DSCP_SET};
    }
    return row;
}

static void
lower_reflective_dnn(struct policy *p, const struct dnn *dnn)
{
    /* The downlink makes a rule, and the uplink follows it. */
    for (int user = 0; user < N_HEADERS; user++) {
        add_reflective_row(p, STAGE_MAKE_RULE, dnn, DOWNLINK, user, 0,
                           REFLECTED_KNOWN)
            ->reflect = user == OUTER ? REFLECT_OUTER : REFLECT_INNER;
        add_reflection_row(p, dnn, UPLINK, user, REFLECTED_MATCH);
    }

    /* An uplink SA takes the rule of its peer. */
    struct policy_row *row =
        add_reflective_row(p, STAGE_MAKE_RULE, dnn, UPLINK, OUTER,
                           REFLECTED_MATCH, REFLECTED_MATCH | REFLECTED_KNOWN);
    row->traffic = TRAFFIC_OF_ESP;
    row->reflect = REFLECT_SA;
}

static void
lower_reflection(struct policy *p)
{
    const uint32_t own_rule = REFLECTED_KNOWN | REFLECTED_MATCH;

    for (size_t i = 0; i < p->profile->n_dnns; i++) {
        if (p->profile->dnns[i].reflective) {
            lower_reflective_dnn(p, &p->profile->dnns[i]);
        }
    }

    /* An SA keeps its rule even where its peer has moved out of the pools. */
    if (p->profile->reflects) {
        add_reflection_row(p, NULL, UPLINK, OUTER, own_rule)->traffic =
            TRAFFIC_OF_ESP;
        add_reflection_row(p, NULL, DIRECTION_UNKNOWN, OUTER, own_rule)
            ->traffic = TRAFFIC_OF_ESP;
    }
}

/* Returns the policy of 'profile', which must outlive it. */
struct policy *
policy_create(const struct profile *profile)
{
    struct policy *p = xzalloc(sizeof *p);

    p->profile = profile;
    p->needs = needs_of_profile(profile);
    for (int i = 0; i < N_STAGES; i++) {
        p->stages[i].is_by_prefix = i <= STAGE_TO_UE || i == STAGE_POOL_DNN;
        p->stages[i].is_per_direction =
            i == STAGE_POOL_DNN || i == STAGE_BOUNDARY || i >= STAGE_MAP;
    }

    lower_direction(p);
    lower_nodes(p);
    lower_dnns(p);
    lower_boundaries(p);
    lower_classes(p);
    lower_tables(p);
    lower_session_marks(p);
    lower_reflection(p);
    lower_demotion(p);
    for (size_t i = 0; i < profile->n_rules; i++) {
        lower_match(p, STAGE_RULES, &profile->rules[i],
                    (struct policy_row) {.rank = i});
    }
    return p;
}

void
policy_destroy(struct policy *p)
{
    if (p) {
        for (int i = 0; i < N_STAGES; i++) {
            stage_destroy(&p->stages[i]);
        }
        free(p);
    }
}
