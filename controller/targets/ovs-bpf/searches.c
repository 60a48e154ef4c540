/* SPDX-License-Identifier: Apache-2.0 */

/* A profile's addresses, boundaries and rules, as the marker's searches. */

#include <config.h>

#include "flow.h"
#include "openvswitch/ofp-port.h"
#include "profile/profile.h"
#include "targets/ovs-bpf/graph.h"
#include "targets/ovs-bpf/image.h"
#include "util.h"

#define MAX_CONDITIONS 14

BUILD_ASSERT_DECL((int) MARKER_UPLINK == UPLINK
                  && (int) MARKER_DOWNLINK == DOWNLINK
                  && (int) MARKER_NO_DIRECTION == DIRECTION_UNKNOWN);
BUILD_ASSERT_DECL((int) MARKER_G_PDU == TRAFFIC_G_PDU
                  && (int) MARKER_ECHO == TRAFFIC_ECHO
                  && (int) MARKER_ERROR_INDICATION == TRAFFIC_ERROR_INDICATION
                  && (int) MARKER_END_MARKER == TRAFFIC_END_MARKER
                  && (int) MARKER_IP == TRAFFIC_IP
                  && (int) MARKER_N_TRAFFIC == N_TRAFFIC);
BUILD_ASSERT_DECL(NAMES_MAX <= MARKER_DNN_TABLE);
BUILD_ASSERT_DECL(FACT_NO_QFI == QFI_NONE && FACT_NO_VLAN == VLAN_NONE);

static void
add_value(struct condition *c, enum marker_fact fact, uint32_t value)
{
    condition_add(c, &(struct test){fact, value, value}, 1);
}

/* 'header' is FACT_OUTER or FACT_USER. */
static void
add_prefix(struct condition *c, enum marker_fact header, bool is_source,
           const struct prefix *prefix)
{
    enum marker_fact fact =
        header + (is_source ? FACT_SRC_WORDS : FACT_DST_WORDS);
    struct test tests[1 + sizeof prefix->bytes / sizeof(ovs_be32)];
    size_t n = 0;

    for (int bits = prefix->length; bits > 0; bits -= 32, n++) {
        uint32_t host = bits < 32 ? UINT32_MAX >> bits : 0;
        ovs_be32 word;

        memcpy(&word, &prefix->bytes[n * sizeof word], sizeof word);
        tests[n] =
            (struct test){fact + n, ntohl(word) & ~host, ntohl(word) | host};
    }
    tests[n++] = (struct test){header, prefix->version, prefix->version};
    condition_add(c, tests, n);
}

static struct condition
match_prefixes(enum marker_fact header, bool is_source,
               const struct prefixes *set)
{
    struct condition c = {.n = 0};

    for (size_t i = 0; i < set->n; i++) {
        add_prefix(&c, header, is_source, &set->items[i]);
    }
    return c;
}

static struct condition
match_ranges(enum marker_fact fact, const struct ranges *set)
{
    struct condition c = {.n = 0};

    for (const struct range *r = set->items; c.n < set->n; r++) {
        condition_add(&c, &(struct test){fact, r->min, r->max}, 1);
    }
    return c;
}

static void
add_peers(struct condition *c, const struct prefixes *peers)
{
    for (size_t i = 0; i < peers->n; i++) {
        add_prefix(c, FACT_OUTER, true, &peers->items[i]);
        add_prefix(c, FACT_OUTER, false, &peers->items[i]);
    }
}

static struct condition
match_peers(const struct prefixes *peers)
{
    struct condition c = {.n = 0};

    add_peers(&c, peers);
    return c;
}

static struct condition
match_ports(const struct svec *ports, const struct svec *all)
{
    struct condition c = {.n = 0};

    for (size_t i = 0; i < ports->n; i++) {
        const char *port = ports->names[i];
        ofp_port_t number;

        if (port_is_name(port)) {
            add_value(&c, FACT_PORT_NAME, 1 + svec_find(all, port));
        } else if (ofputil_port_from_string(port, NULL, &number)) {
            add_value(&c, FACT_PORT_NUMBER, ofp_to_u16(number));
        }
    }
    return c;
}

/* Kinds that follow each other take one test. */
static struct condition
match_traffic(unsigned int traffic)
{
    struct condition c = {.n = 0};

    while (traffic) {
        unsigned int first = raw_ctz(traffic);
        unsigned int end = first + raw_ctz(~(traffic >> first));

        condition_add(&c, &(struct test){FACT_TRAFFIC, first, end - 1}, 1);
        traffic &= UINT_MAX << end;
    }
    return c;
}

static struct condition
match_having_key(const struct ranges *keys)
{
    struct condition c = {.n = 0};

    if (keys->n) {
        add_value(&c, FACT_HAS_ENCAP_KEY, ENCAP_HAS_KEY);
    }
    return c;
}

/* One reading of a rule, and what it results in. */
struct match {
    const struct rule *rule;
    enum direction direction;
    const struct svec *ports;
    uint32_t rank;
    uint32_t result;
};

/* Adds 'm' for the kinds in 'traffic', with 'user' as the user's header. */
static void
add_kinds(struct candidates *candidates, const struct match *m,
          unsigned int traffic, enum marker_fact user)
{
    const struct rule *rule = m->rule;
    bool up = m->direction == UPLINK;
    struct condition c[MAX_CONDITIONS] = {
        match_ranges(FACT_TEID, &rule->teids),
        match_ranges(FACT_ENCAP_KEY, &rule->encap_keys),
        match_having_key(&rule->encap_keys),
        match_prefixes(user, up, &rule->ue.addresses),
        match_prefixes(user, !up, &rule->remote.addresses),
        match_peers(&rule->peers),
        match_ranges(user + (up ? FACT_DST_PORT : FACT_SRC_PORT),
                     &rule->remote.ports),
        match_ranges(user + (up ? FACT_SRC_PORT : FACT_DST_PORT),
                     &rule->ue.ports),
        match_ranges(FACT_VLAN, &rule->vlans),
        match_ports(&rule->ports, m->ports),
        match_ranges(FACT_DNN, &rule->dnns),
        match_ranges(FACT_QFI, &rule->qfis),
        match_ranges(user + FACT_PROTOCOL, &rule->protocols),
        match_traffic(traffic),
    };
    size_t n = 0;

    /* In a rule, an empty set is no condition. */
    for (size_t i = 0; i < MAX_CONDITIONS; i++) {
        if (c[i].n) {
            c[n++] = c[i];
        }
    }
    candidates_add(candidates, c, n, m->rank, m->result);
}

/* "ip" takes in the other tunnels, but goes by their outer headers. */
static void
add_match(struct image *image, struct candidates *candidates,
          const struct match *m)
{
    const struct rule *rule = m->rule;
    unsigned int traffic = rule->traffic;

    if (image->config.sees_encap && traffic & TRAFFIC_OF_IP) {
        if (rule_has_tuple(rule)) {
            add_kinds(candidates, m, TRAFFIC_OF_CLEAR_TUNNELS, FACT_OUTER);
            traffic |= TRAFFIC_OF_IPSEC;
        } else {
            traffic |= TRAFFIC_OF_ENCAP;
        }
    }
    add_kinds(candidates, m, traffic, FACT_USER);
    if (candidates->is_full && !image->excess.line) {
        image->excess = rule->loc;
    }
}

static uint8_t
encode_marking(const struct marking *m)
{
    return m->given ? session_mark_encode(m->mark) : SESSION_MARK_NONE;
}

static uint32_t
add_rules(struct image *image, const struct profile *profile,
          enum direction direction, const struct svec *ports)
{
    struct candidates candidates = {.n = 0};

    for (size_t i = 0; i < profile->n_rules; i++) {
        const struct rule *rule = &profile->rules[i];
        const struct marking *m = rule->markings.at[direction];

        if (rule->directions & (1U << direction)) {
            add_match(image, &candidates,
                      &(struct match){rule, direction, ports, i,
                                      encode_marking(&m[INNER]) << 8
                                          | encode_marking(&m[OUTER])});
        }
    }
    return graph_add_search(&image->arrays[IMAGE_NODES], &candidates);
}

static uint32_t
add_boundaries(struct image *image, const struct profile *profile,
               enum direction direction, const struct svec *ports)
{
    struct candidates candidates = {.n = 0};

    for (size_t i = 0; i < profile->n_boundaries; i++) {
        const struct rule *match = &profile->boundaries[i].match;

        if (match->directions & (1U << direction)) {
            add_match(image, &candidates,
                      &(struct match){match, direction, ports, i, i + 1});
        }
    }
    return graph_add_search(&image->arrays[IMAGE_NODES], &candidates);
}

static uint32_t
encode_dnn(const struct profile *profile, const struct dnn *dnn)
{
    return profile_dnn_number(profile, dnn) << 16
           | (dnn->reflective ? MARKER_DNN_REFLECTS : 0)
           | (dnn->reflective == REFLECTIVE_SIGNALLED ? MARKER_DNN_SIGNALLED
                                                      : 0)
           | (uint32_t) (dnn->table - profile->tables);
}

static uint32_t
add_session_dnns(struct ofpbuf *graph, const struct profile *profile)
{
    struct candidates candidates = {.n = 0};

    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];
        struct condition c = {.n = 0};

        add_value(&c, FACT_SESSION_DNN, dnn->session_dnn);
        candidates_add(&candidates, &c, 1, i, encode_dnn(profile, dnn));
    }
    return graph_add_search(graph, &candidates);
}

/* The narrowest pool wins. */
static uint32_t
add_pools(struct ofpbuf *graph, const struct profile *profile, bool is_source)
{
    struct candidates candidates = {.n = 0};

    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];

        for (size_t j = 0; j < dnn->pools.n; j++) {
            const struct prefix *pool = &dnn->pools.items[j];
            struct condition c = {.n = 0};

            add_prefix(&c, FACT_USER, is_source, pool);
            candidates_add(&candidates, &c, 1, UINT8_MAX - pool->length,
                           encode_dnn(profile, dnn));
        }
    }
    return graph_add_search(graph, &candidates);
}

/* Between two gateways, a packet goes neither way. */
static uint32_t
add_gateways(struct ofpbuf *graph, const struct prefixes *gateways)
{
    if (!gateways->n) {
        return 0;
    }

    struct condition from = match_prefixes(FACT_OUTER, true, gateways);
    struct condition to = match_prefixes(FACT_OUTER, false, gateways);
    uint32_t uplink = graph_add_result(graph, 0, 1 + UPLINK, 0);
    uint32_t downlink = graph_add_result(graph, 0, 1 + DOWNLINK, 0);
    uint32_t if_to = graph_add_condition(graph, &from, 0, uplink);
    uint32_t if_not_to = graph_add_condition(graph, &from, downlink, 0);
    uint32_t root = graph_add_condition(graph, &to, if_to, if_not_to);

    condition_destroy(&from);
    condition_destroy(&to);
    return root;
}

/* A tunnel that a UE has with anyone but a gateway is its own affair. */
static uint32_t
add_own_tunnels(struct ofpbuf *graph, const struct profile *profile)
{
    struct condition at_gateway = match_peers(&profile->gateways);
    struct condition at_ue = {.n = 0};
    uint32_t root = 0;

    for (size_t i = 0; i < profile->n_dnns; i++) {
        add_peers(&at_ue, &profile->dnns[i].pools);
    }
    if (at_ue.n) {
        root = graph_add_result(graph, 0, 1, 0);
        root = graph_add_condition(graph, &at_ue, root, 0);
        root = graph_add_condition(graph, &at_gateway, 0, root);
    }
    condition_destroy(&at_gateway);
    condition_destroy(&at_ue);
    return root;
}

/* The marker gathers only the facts that some node asks for. */
static void
note_needs(struct image *image)
{
    const struct ofpbuf *graph = &image->arrays[IMAGE_NODES];
    const struct marker_node *nodes = graph->data;

    for (size_t i = 1; i < graph->size / sizeof *nodes; i++) {
        image->config.facts |= UINT64_C(1) << nodes[i].fact;
    }
}

/* 'ports' is as for image_create(). */
void
image_add_searches(struct image *image, const struct profile *profile,
                   const struct svec *ports)
{
    struct marker_roots *roots = &image->config.roots;
    struct ofpbuf *graph = &image->arrays[IMAGE_NODES];

    roots->gateways = add_gateways(graph, &profile->gateways);
    roots->own_tunnel =
        profile->sees_encap ? add_own_tunnels(graph, profile) : 0;
    roots->session_dnn = add_session_dnns(graph, profile);
    roots->pools[0] = add_pools(graph, profile, true);
    roots->pools[1] = add_pools(graph, profile, false);
    for (int d = 0; d < N_DIRECTIONS; d++) {
        bool is_same = d && !image->config.needs_direction;

        roots->boundaries[d] = is_same
                                   ? roots->boundaries[0]
                                   : add_boundaries(image, profile, d, ports);
        roots->rules[d] =
            is_same ? roots->rules[0] : add_rules(image, profile, d, ports);
    }
    note_needs(image);
    if (graph_is_full(graph) && !image->excess.line) {
        image->excess =
            profile->n_rules ? profile->rules[0].loc : (struct loc){1, 1};
    }
}
