/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpv2c/pdn.h"

#include "learn/gtpv2c/state.h"
#include "openvswitch/dynamic-string.h"
#include "policy/standard.h"
#include "util.h"

/* Returns a connection with a default bearer of which nothing is known.  If
 * the gateway's TEID is 0, for not known, the access end goes into the name.
 */
struct gtpc_pdn *
gtpc_pdn_create(enum gtpc_interface interface,
                const struct gtpc_endpoint ends[GTPC_N_SIDES],
                uint8_t default_ebi)
{
    static const char *const names[GTPC_N_INTERFACES] = {
        [GTPC_S11] = "s11",
        [GTPC_S5] = "s5",
        [GTPC_S2B] = "s2b",
        [GTPC_S2A] = "s2a",
    };
    struct gtpc_pdn *pdn = xzalloc(sizeof *pdn);
    const struct gtpc_endpoint *end = &ends[GTPC_CORE];
    struct ds nodes = DS_EMPTY_INITIALIZER;

    prefix_format(end->addresses, &nodes);
    if (!end->teid) {
        end = &ends[GTPC_ACCESS];
        ds_put_char(&nodes, '/');
        prefix_format(end->addresses, &nodes);
    }
    pdn->session = session_create(
        ORIGIN_GTPV2C, "gtpv2c:%s:%s/0x%" PRIx32 "/%d", names[interface],
        ds_cstr(&nodes), end->teid, default_ebi);
    ds_destroy(&nodes);

    pdn->interface = interface;
    for (int side = 0; side < GTPC_N_SIDES; side++) {
        pdn->ends[side] = ends[side];
        pdn->counters[side] = GTPC_NO_COUNTER;
    }
    pdn->default_ebi = default_ebi;
    gtpc_pdn_add_bearer(pdn, default_ebi);
    return pdn;
}

/* Returns a copy of 's' to work on, or NULL if its state makes no sense. */
struct gtpc_pdn *
gtpc_pdn_load(const struct session *s)
{
    struct gtpc_pdn *pdn = xzalloc(sizeof *pdn);

    if (!gtpc_state_parse(s->state, pdn)) {
        free(pdn);
        return NULL;
    }

    struct session bare = *s;
    bare.n_flows = 0;
    bare.state = NULL;
    svec_init(&bare.keys);
    pdn->session = session_clone(&bare);
    return pdn;
}

void
gtpc_pdn_destroy(struct gtpc_pdn *pdn)
{
    if (pdn) {
        session_destroy(pdn->session);
        free(pdn);
    }
}

/* Returns an empty bearer, in place of any with 'ebi'. */
struct gtpc_bearer *
gtpc_pdn_add_bearer(struct gtpc_pdn *pdn, uint8_t ebi)
{
    pdn->is_changed = true;
    pdn->ebis |= 1U << ebi;
    pdn->bearers[ebi] = (struct gtpc_bearer){.ebi = ebi};
    return &pdn->bearers[ebi];
}

/* Removes those of 'ebis' that 'pdn' has. */
void
gtpc_pdn_remove_bearers(struct gtpc_pdn *pdn, uint16_t ebis)
{
    if (pdn->ebis & ebis) {
        pdn->is_changed = true;
        pdn->ebis &= ~ebis;
    }
}

/* Returns true if the DSCP of an uplink packet helps to choose its bearer. */
static bool
binds_by_dscp(const struct gtpc_pdn *pdn)
{
    for (int ebi = 0; ebi < GTPC_N_EBIS; ebi++) {
        if (gtpc_pdn_has(pdn, ebi) && pdn->bearers[ebi].tft.reads_dscp) {
            return true;
        }
    }
    return false;
}

/* What S11 says of the PGW's tunnel is the word of the SGW, which sends into
 * it.  The session on S5/S8, if there is one, speaks for the PGW. */
static void
add_flows(const struct gtpc_pdn *pdn, const struct gtpc_bearer *b)
{
    bool may_have_gbr = !standard_qi_is_non_gbr(b->qos.qi);
    bool keeps_dscp = binds_by_dscp(pdn);

    for (int at = 0; at < GTPC_N_TUNNELS; at++) {
        const struct gtpc_endpoint *e = &b->tunnels[at];
        enum direction direction =
            at == GTPC_AT_SGW || at == GTPC_AT_PGW ? UPLINK : DOWNLINK;

        for (size_t i = 0; i < e->n_addresses; i++) {
            struct tunnel_id id = tunnel_id_make(&e->addresses[i], e->teid);
            struct session_flow *f =
                session_add_flow(pdn->session, &id, direction);

            f->at_sender = pdn->interface == GTPC_S11 && at == GTPC_AT_PGW;
            f->qos = b->qos;
            f->may_preempt = b->may_preempt;
            f->not_preemptable = b->not_preemptable;
            f->mbr_kbps = b->mbr_kbps[direction];
            f->gbr_kbps = may_have_gbr ? b->gbr_kbps[direction] : 0;
            f->not_ip = pdn->not_ip;
            f->partial = !b->qos.qi;
            if (keeps_dscp && direction == UPLINK) {
                f->marks[INNER] = SESSION_MARK_KEEP;
            }
        }
    }
}

static void
add_key(const struct gtpc_pdn *pdn, struct gtpc_key key)
{
    svec_add(&pdn->session->keys, key.text);
}

static void
add_keys(const struct gtpc_pdn *pdn)
{
    for (int side = 0; side < GTPC_N_SIDES; side++) {
        const struct gtpc_endpoint *e = &pdn->ends[side];

        for (size_t i = 0; i < e->n_addresses; i++) {
            add_key(pdn, gtpc_end_key(side, &e->addresses[i], e->teid));
            add_key(pdn, gtpc_node_key(&e->addresses[i], pdn->counters[side]));
        }
    }
    if (!is_all_zeros(pdn->subscriber, sizeof pdn->subscriber)) {
        add_key(pdn, gtpc_subscriber_key(pdn->subscriber, pdn->interface));
    }
    for (int owner = 0; owner < GTPC_N_OWNERS; owner++) {
        if (pdn->sets[owner].n_csids) {
            add_key(pdn, gtpc_set_key(owner, &pdn->sets[owner], 0));
        }
    }
}

/* Of a node with two addresses, the one that gave a counter last counts. */
static void
update_counter(struct gtpc_pdn *pdn, enum gtpc_side side,
               const struct gtpc_nodes *nodes)
{
    const struct gtpc_endpoint *e = &pdn->ends[side];
    long long int latest = LLONG_MIN;

    for (size_t i = 0; i < e->n_addresses; i++) {
        const struct gtpc_node *node =
            gtpc_nodes_find(nodes, &e->addresses[i]);

        if (node && node->latest > latest) {
            latest = node->latest;
            pdn->counters[side] =
                node->is_in_doubt ? GTPC_NO_COUNTER : node->counter;
        }
    }
}

/* Commits 'pdn', or removes its session if it has ended.  All that may follow
 * is gtpc_pdn_destroy().  Returns false if a limit refused it. */
bool
gtpc_pdn_store(struct gtpc_pdn *pdn, const struct gtpc_nodes *nodes,
               const struct tunnel_evidence *evidence)
{
    struct learn_context *ctx = nodes->ctx;
    struct session *s = pdn->session;

    if (!gtpc_pdn_has(pdn, pdn->default_ebi)) {
        const struct session *old = catalog_get(ctx->catalog, s->name);

        if (old) {
            learn_end_session(ctx, old, ALL_TUNNELS);
        }
        return true;
    }

    for (int side = 0; side < GTPC_N_SIDES; side++) {
        update_counter(pdn, side, nodes);
    }
    for (int ebi = 0; ebi < GTPC_N_EBIS; ebi++) {
        if (gtpc_pdn_has(pdn, ebi)) {
            add_flows(pdn, &pdn->bearers[ebi]);
        }
    }
    add_keys(pdn);
    s->state = gtpc_state_format(pdn);
    pdn->session = NULL;
    return learn_commit(ctx, s, evidence);
}
