/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/session.h"

#include <arpa/inet.h>

#include "learn/key.h"
#include "learn/state-codec.h"
#include "util.h"

BUILD_ASSERT_DECL(INET6_ADDRSTRLEN == 46);
#define ADDRESS_SCAN "%45[^/]"

/* As text: "1 PORT NODE QFIS,TEID/IPV4/IPV6,TEID/IPV4/IPV6 QFIS,...". */
struct state {
    uint16_t ran_port;
    uint32_t node;
    struct ran_leg legs[RAN_RESOURCE_MAX_LEGS];
    size_t n_legs;
};

#define TUNNEL(MEMBER) STATE_MEMBER(struct ran_tunnel, MEMBER)
static const struct state_field tunnel_fields[] = {
    {STATE_TEXT_UINT, TUNNEL(teid), .separator = ','},
    {STATE_TEXT_ADDRESS, TUNNEL(ipv4), .separator = '/'},
    {STATE_TEXT_ADDRESS, TUNNEL(ipv6), .separator = '/'},
    {0},
};

#define LEG(MEMBER) STATE_MEMBER(struct ran_leg, MEMBER)
static const struct state_field leg_fields[] = {
    {STATE_TEXT_UINT, LEG(qfis), .separator = ' '},
    {STATE_ARRAY, LEG(tunnels), .items = tunnel_fields,
     .item_size = sizeof(struct ran_tunnel)},
    {0},
};

#define STATE(MEMBER) STATE_MEMBER(struct state, MEMBER)
static const struct state_field state_fields[] = {
    {STATE_TEXT_UINT, STATE(ran_port), .separator = ' '},
    {STATE_TEXT_UINT, STATE(node), .separator = ' '},
    {STATE_LIST, STATE(legs), STATE(n_legs), .items = leg_fields,
     .item_size = sizeof(struct ran_leg)},
    {0},
};

#define PEERS(MEMBER) STATE_MEMBER(struct ran_peers, MEMBER)
static const struct state_field head_fields[] = {
    {STATE_TEXT_UINT, PEERS(ran_port), .separator = ' '},
    {STATE_TEXT_UINT, PEERS(node), .separator = ' '},
    {0},
};

static const struct state_format whole_format = {"1", STATE_PLAIN,
                                                 .fields = state_fields};
static const struct state_format head_format = {
    "1", STATE_PLAIN, head_fields, .head_length = sizeof " ffff ffffffff"};

static struct learn_key
make_name(const struct ran_session_id *id)
{
    return key_format("%s:%s/%" PRIu64 "/%s/%" PRIu64 "/%d",
                      origin_name(id->peers.origin), id->peers.core,
                      id->ids.core, id->peers.ran, id->ids.ran,
                      id->session_id);
}

static struct learn_key
make_ue_key(const struct ran_peers *peers, uint64_t core_id)
{
    return key_format("%s:%s/%" PRIu64, origin_name(peers->origin),
                      peers->core, core_id);
}

static struct learn_key
make_node_key(const struct ran_peers *peers)
{
    return key_format("%s:%s-%s", origin_name(peers->origin), peers->core,
                      peers->ran);
}

const struct session *
ran_session_get(const struct catalog *catalog, const struct ran_session_id *id)
{
    return catalog_get(catalog, make_name(id).text);
}

/* Recovers '*id' from the name and state of 's'.  Returns false if 's' is not
 * a session of 'origin'. */
static bool
parse_id(const struct session *s, enum origin origin,
         struct ran_session_id *id)
{
    *id = (struct ran_session_id){.peers.origin = origin};
    if (!state_decode(&head_format, s->state, &id->peers)) {
        id->peers.ran_port = 0;
    }
    return s->origin == origin
           && ovs_scan(s->name,
                       "%*[^:]:" ADDRESS_SCAN "/%" SCNu64 "/" ADDRESS_SCAN
                       "/%" SCNu64 "/%" SCNu8,
                       id->peers.core, &id->ids.core, id->peers.ran,
                       &id->ids.ran, &id->session_id);
}

/* Returns the '*n' sessions of 'origin' that have 'key', in an array for the
 * caller to free. */
static struct ran_session *
find_sessions(const struct catalog *catalog, enum origin origin,
              struct learn_key key, size_t *n)
{
    size_t n_all;
    const struct session **all = catalog_find_all(catalog, key.text, &n_all);
    struct ran_session *found = xcalloc(n_all, sizeof *found);

    *n = 0;
    for (size_t i = 0; i < n_all; i++) {
        if (parse_id(all[i], origin, &found[*n].id)) {
            found[(*n)++].session = all[i];
        }
    }
    free(all);
    return found;
}

/* Returns the '*n' sessions, at any RAN node, of the UE that the AMF in
 * 'peers' calls 'core_id'.  The caller must free the array. */
struct ran_session *
ran_sessions_of_ue(const struct catalog *catalog,
                   const struct ran_peers *peers, uint64_t core_id, size_t *n)
{
    return find_sessions(catalog, peers->origin, make_ue_key(peers, core_id),
                         n);
}

/* Returns the '*n' sessions between 'peers', in an array for the caller to
 * free: the sessions of the UE with 'core_id', or of all UEs if that is
 * RAN_NO_ID.
 *
 * A RAN node may reconnect from any port.  So a session from another port is
 * left out only if both RAN node IDs are known and they differ. */
struct ran_session *
ran_sessions_of_node(const struct catalog *catalog,
                     const struct ran_peers *peers, uint64_t core_id,
                     size_t *n)
{
    struct learn_key key = core_id == RAN_NO_ID ? make_node_key(peers)
                                                : make_ue_key(peers, core_id);
    size_t n_all;
    struct ran_session *found =
        find_sessions(catalog, peers->origin, key, &n_all);

    *n = 0;
    for (size_t i = 0; i < n_all; i++) {
        const struct ran_peers *its = &found[i].id.peers;

        if (!strcmp(its->ran, peers->ran)
            && (its->ran_port == peers->ran_port || its->node == peers->node
                || !its->node || !peers->node)) {
            found[(*n)++] = found[i];
        }
    }
    return found;
}

/* Loads '*r' from 's'.  Returns false, with '*r' empty, if 's' is NULL or its
 * state is unreadable. */
bool
ran_session_load(const struct session *s, struct ran_resource *r)
{
    struct state state = {.n_legs = 0};

    memset(r, 0, sizeof *r);
    if (!s || !state_decode(&whole_format, s->state, &state)
        || !state.n_legs) {
        return false;
    }

    r->n_legs = state.n_legs;
    memcpy(r->legs, state.legs, sizeof state.legs);
    memcpy(r->ambr_kbps, s->ambr_kbps, sizeof r->ambr_kbps);
    for (size_t i = 0; i < s->n_flows; i++) {
        const struct session_flow *f = &s->flows[i];
        uint8_t qfi = f->qfi == SESSION_ANY_QFI ? 0 : f->qfi;

        if (qfi < RAN_N_QFIS && f->direction < N_DIRECTIONS) {
            r->not_ip |= f->not_ip;
            r->flows[qfi].qos = f->qos;
            r->flows[qfi].may_preempt = f->may_preempt;
            r->flows[qfi].not_preemptable = f->not_preemptable;
            r->flows[qfi].mbr_kbps[f->direction] = f->mbr_kbps;
            r->flows[qfi].gbr_kbps[f->direction] = f->gbr_kbps;
        }
    }
    return true;
}

/* Adds to 's' a flow for each of 'qfis' in the tunnel to 'address' and 'teid',
 * unless 'address' is all zeros. */
static void
add_flows(struct session *s, const struct ran_resource *r, uint64_t qfis,
          enum direction direction, struct prefix address, uint32_t teid)
{
    struct tunnel_id tunnel = tunnel_id_make(&address, teid);

    if (is_all_zeros(address.bytes, address.length / CHAR_BIT)) {
        return;
    }
    for (; qfis; qfis = zero_rightmost_1bit(qfis)) {
        struct session_flow *f = session_add_flow(s, &tunnel, direction);
        uint8_t qfi = raw_ctz(qfis);

        f->qfi = s->origin == ORIGIN_NGAP ? qfi : SESSION_ANY_QFI;
        f->qos = r->flows[qfi].qos;
        f->not_ip = r->not_ip;
        f->partial = !f->qos.arp; /* QoS parameters always have an ARP. */
        f->may_preempt = r->flows[qfi].may_preempt;
        f->not_preemptable = r->flows[qfi].not_preemptable;
        f->mbr_kbps = r->flows[qfi].mbr_kbps[direction];
        f->gbr_kbps = r->flows[qfi].gbr_kbps[direction];
    }
}

static void
add_leg(struct session *s, const struct ran_resource *r,
        const struct ran_leg *leg)
{
    for (int i = 0; i < N_DIRECTIONS; i++) {
        const struct ran_tunnel *t = &leg->tunnels[i];

        if (i == UPLINK && !ran_tunnel_is_set(t)) {
            t = &r->legs[0].tunnels[UPLINK];
        }
        add_flows(s, r, leg->qfis, i, prefix_from_address(4, t->ipv4),
                  t->teid);
        add_flows(s, r, leg->qfis, i, prefix_from_address(6, t->ipv6),
                  t->teid);
    }
}

/* Commits 'r' as the session 'id', unless that would exceed a limit.  Counts
 * either outcome. */
void
ran_session_store(struct learn_context *ctx, const struct ran_session_id *id,
                  const struct ran_resource *r,
                  const struct tunnel_evidence *evidence)
{
    const struct ran_peers *peers = &id->peers;

    if (r->n_legs > RAN_RESOURCE_MAX_LEGS) {
        learn_count(ctx, LEARN_OVER_LIMIT);
        return;
    }

    struct state state = {peers->ran_port, peers->node, .n_legs = r->n_legs};
    memcpy(state.legs, r->legs, sizeof state.legs);

    struct session *s =
        session_create(peers->origin, "%s", make_name(id).text);
    svec_add(&s->keys, make_ue_key(peers, id->ids.core).text);
    svec_add(&s->keys, make_node_key(peers).text);
    s->state = state_encode(&whole_format, &state);
    memcpy(s->ambr_kbps, r->ambr_kbps, sizeof s->ambr_kbps);
    for (size_t i = 0; i < r->n_legs; i++) {
        add_leg(s, r, &r->legs[i]);
    }
    learn_accept(ctx, s, evidence);
}
