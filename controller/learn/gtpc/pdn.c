/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/pdn.h"

#include "learn/state-codec.h"
#include "lib/encode.h"
#include "policy/standard.h"
#include "util.h"

/* A stored endpoint is these flags(1) and, unless they are 0, the TEID(4) and
 * the addresses. */
enum {
    HAS_IPV4 = 1,
    HAS_IPV6 = 2,
};

static void
put_endpoint(const void *e_, struct ofpbuf *b)
{
    const struct gtpc_endpoint *e = e_;
    uint8_t flags = 0;

    for (size_t i = 0; i < e->n_addresses; i++) {
        flags |= e->addresses[i].version == 4 ? HAS_IPV4 : HAS_IPV6;
    }
    encode_uint(b, flags, 1);
    if (flags) {
        encode_uint(b, e->teid, 4);
    }
    for (size_t i = 0; i < e->n_addresses; i++) {
        ofpbuf_put(b, e->addresses[i].bytes, e->addresses[i].length / 8);
    }
}

static bool
get_endpoint(struct cursor *c, void *e_)
{
    struct gtpc_endpoint *e = e_;
    uint8_t flags = cursor_u8(c);

    e->teid = flags ? cursor_u32(c) : 0;
    if (flags & HAS_IPV4) {
        e->addresses[e->n_addresses++] = cursor_address(c, 4);
    }
    if (flags & HAS_IPV6) {
        e->addresses[e->n_addresses++] = cursor_address(c, 6);
    }
    return true;
}

#define ENDPOINT STATE_CUSTOM, .put = put_endpoint, .get = get_endpoint
#define BEARER(MEMBER) STATE_MEMBER(struct gtpc_bearer, MEMBER)
#define RATE STATE_UINT, .bits = 32, .count = BEARER(has_rates)
#define IN_HANDOVER ENDPOINT, .count = BEARER(in_handover)

static const struct state_field bearer_fields[] = {
    {STATE_UINT, BEARER(ebi), .bits = 8, .max = GTPC_N_BEARERS - 1},
    {STATE_UINT, BEARER(qos.qi), .bits = 8},
    {STATE_UINT, BEARER(may_preempt), .bits = 1},
    {STATE_UINT, BEARER(not_preemptable), .bits = 1},
    {STATE_UINT, BEARER(tft.reads_dscp), .bits = 1},
    {STATE_UINT, BEARER(qos.arp), .bits = 5, .max = ARP_MAX},
    {STATE_UINT, BEARER(n_in_doubt), .bits = 6},
    {STATE_UINT, BEARER(in_handover), .bits = 1},
    {STATE_UINT, BEARER(has_rates), .bits = 1},
    {RATE, .member = BEARER(mbr_kbps[UPLINK])},
    {RATE, .member = BEARER(gbr_kbps[UPLINK])},
    {RATE, .member = BEARER(mbr_kbps[DOWNLINK])},
    {RATE, .member = BEARER(gbr_kbps[DOWNLINK])},
    {ENDPOINT, .member = BEARER(tunnels[GTPC_AT_ENODEB])},
    {ENDPOINT, .member = BEARER(tunnels[GTPC_AT_SGW])},
    {ENDPOINT, .member = BEARER(tunnels[GTPC_AT_ACCESS_GATEWAY])},
    {ENDPOINT, .member = BEARER(tunnels[GTPC_AT_PGW])},
    {IN_HANDOVER, .member = BEARER(tunnels[GTPC_AT_SOURCE])},
    {IN_HANDOVER, .member = BEARER(tunnels[GTPC_DOWNLINK_VIA_SGW])},
    {IN_HANDOVER, .member = BEARER(tunnels[GTPC_DOWNLINK_TO_TARGET])},
    {IN_HANDOVER, .member = BEARER(tunnels[GTPC_UPLINK_VIA_SGW])},
    {IN_HANDOVER, .member = BEARER(tunnels[GTPC_UPLINK_TO_TARGET])},
    {0},
};

/* Of the array that is indexed by EBI, only the bearers in use are stored. */
static void
put_bearers(const void *pdn_, struct ofpbuf *b)
{
    const struct gtpc_pdn *pdn = pdn_;
    int ebi;

    GTPC_FOR_EACH_EBI (ebi, pdn) {
        struct gtpc_bearer bearer = pdn->bearers[ebi];

        bearer.in_handover = gtpc_has_tunnel_from(&bearer, GTPC_AT_SOURCE);
        state_put_fields(bearer_fields, &bearer, b);
    }
}

static bool
get_bearers(struct cursor *c, void *pdn_)
{
    struct gtpc_pdn *pdn = pdn_;

    while (c->size) {
        struct gtpc_bearer bearer = {.ebi = 0};

        if (!state_get_fields(bearer_fields, c, &bearer) || !bearer.ebi) {
            return false;
        }
        pdn->bearers[bearer.ebi] = bearer;
        pdn->ebis |= 1U << bearer.ebi;
    }
    return true;
}

#define SET(MEMBER) STATE_MEMBER(struct gtpc_fq_csid, MEMBER)
static const struct state_field set_fields[] = {
    {STATE_UINT, SET(node_size), .bits = 8, .max = sizeof(struct in6_addr)},
    {STATE_BYTES, SET(node), .count = SET(node_size)},
    {STATE_UINT, SET(csids[0]), .count = SET(node_size), .bits = 16},
    {0},
};

#define PDN(MEMBER) STATE_MEMBER(struct gtpc_pdn, MEMBER)
#define COUNTER STATE_UINT, .bits = 16, .max = GTPC_NO_COUNTER
#define ALIAS ENDPOINT, .count = PDN(has_aliases)

static const struct state_field pdn_fields[] = {
    {STATE_UINT, PDN(interface), .bits = 8, .max = GTPC_N_INTERFACES - 1},
    {STATE_UINT, PDN(not_ip), .bits = 1},
    {STATE_UINT, PDN(is_orphan), .bits = 1},
    {STATE_UINT, PDN(has_aliases), .bits = 1},
    {STATE_UINT, PDN(default_ebi), .bits = 5, .max = GTPC_N_EBIS - 1},
    {STATE_UINT, PDN(subscriber), .bits = 64},
    {ENDPOINT, .member = PDN(ends[GTPC_ACCESS])},
    {COUNTER, .member = PDN(counters[GTPC_ACCESS])},
    {ENDPOINT, .member = PDN(ends[GTPC_CORE])},
    {COUNTER, .member = PDN(counters[GTPC_CORE])},
    {ALIAS, .member = PDN(aliases[GTPC_ACCESS][0])},
    {ALIAS, .member = PDN(aliases[GTPC_ACCESS][1])},
    {ALIAS, .member = PDN(aliases[GTPC_CORE][0])},
    {ALIAS, .member = PDN(aliases[GTPC_CORE][1])},
    {STATE_ARRAY, PDN(sets), .items = set_fields,
     .item_size = sizeof(struct gtpc_fq_csid)},
    {STATE_CUSTOM, .put = put_bearers, .get = get_bearers},
    {0},
};

static const struct state_format pdn_format = {"01", STATE_HEX,
                                               .fields = pdn_fields};

static struct gtpc_pdn *
allocate_pdn(void)
{
    struct gtpc_pdn *pdn = xmalloc(sizeof *pdn);

    memset(pdn, 0, offsetof(struct gtpc_pdn, bearers));
    return pdn;
}

/* Returns a new connection, with an empty default bearer.  The session's name
 * has the gateway's TEID or, if that is 0 (not known), the access end's
 * address and TEID. */
struct gtpc_pdn *
gtpc_pdn_create(enum gtpc_interface interface,
                const struct gtpc_endpoint ends[GTPC_N_SIDES],
                uint8_t default_ebi, bool is_orphan)
{
    static const char *const names[GTPC_N_INTERFACES] = {
        [GTPC_S11] = "s11", [GTPC_S5] = "s5", [GTPC_S2B] = "s2b",
        [GTPC_S2A] = "s2a", [GTPC_GN] = "gn",
    };
    struct gtpc_pdn *pdn = allocate_pdn();
    const struct gtpc_endpoint *core = &ends[GTPC_CORE];
    const struct gtpc_endpoint *access = &ends[GTPC_ACCESS];
    struct learn_key end =
        core->teid
            ? key_format("0x%" PRIx32, core->teid)
            : key_format("%s/0x%" PRIx32, key_address(access->addresses).text,
                         access->teid);

    enum origin origin = interface == GTPC_GN ? ORIGIN_GTPV1C : ORIGIN_GTPV2C;
    pdn->session = session_create(
        origin,
        key_format("%s:%s:%s/%s/%d", origin_name(origin),
                   is_orphan ? "bearer" : names[interface],
                   key_address(core->addresses).text, end.text, default_ebi)
            .text);
    pdn->interface = interface;
    for (int side = 0; side < GTPC_N_SIDES; side++) {
        pdn->ends[side] = ends[side];
        pdn->counters[side] = GTPC_NO_COUNTER;
    }
    pdn->is_orphan = is_orphan;
    pdn->default_ebi = default_ebi;
    gtpc_pdn_add_bearer(pdn, default_ebi);
    return pdn;
}

/* Returns the connection that 's' stores, for the caller to destroy, or NULL
 * if the state of 's' is unreadable. */
struct gtpc_pdn *
gtpc_pdn_load(const struct session *s)
{
    struct gtpc_pdn *pdn = allocate_pdn();

    if (!state_decode(&pdn_format, s->state, pdn)
        || (pdn->interface == GTPC_GN) != (s->origin == ORIGIN_GTPV1C)
        || !gtpc_pdn_has(pdn, pdn->default_ebi)
        || !pdn->ends[GTPC_ACCESS].n_addresses
        || !pdn->ends[GTPC_CORE].n_addresses) {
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

/* Gives 'pdn' an empty bearer 'ebi', in place of any that it had, and returns
 * the bearer. */
struct gtpc_bearer *
gtpc_pdn_add_bearer(struct gtpc_pdn *pdn, uint8_t ebi)
{
    pdn->is_changed = true;
    pdn->ebis |= 1U << ebi;
    pdn->bearers[ebi] = (struct gtpc_bearer) {.ebi = ebi};
    return &pdn->bearers[ebi];
}

/* Removes from 'pdn' the bearers in the bitmap 'ebis'.  A connection ends with
 * its default bearer, except on Gn, where any PDP context can outlive the
 * others. */
void
gtpc_pdn_remove_bearers(struct gtpc_pdn *pdn, uint32_t ebis)
{
    if (pdn->ebis & ebis) {
        pdn->is_changed = true;
        pdn->ebis &= ~ebis;
    }
    if (gtpc_pdn_has(pdn, pdn->default_ebi)) {
        return;
    }
    if (pdn->interface == GTPC_GN && pdn->ebis & ~GTPC_PENDING_BEARERS) {
        pdn->default_ebi = raw_ctz(pdn->ebis);
    } else {
        pdn->ebis = 0;
    }
}

/* Returns true if the node of 'pdn' at 'side' has an address of 'e', in its
 * F-TEID or on the wire. */
bool
gtpc_pdn_has_node(const struct gtpc_pdn *pdn, enum gtpc_side side,
                  const struct gtpc_endpoint *e)
{
    for (size_t i = 0; i < GTPC_MAX_ALIASES; i++) {
        if (gtpc_same_node(&pdn->aliases[side][i], e)) {
            return true;
        }
    }
    return gtpc_same_node(&pdn->ends[side], e);
}

/* Notes that a message has shown 'address' for the node of 'pdn' at 'side'.  A
 * new alias replaces the oldest. */
void
gtpc_pdn_note_address(struct gtpc_pdn *pdn, enum gtpc_side side,
                      const struct prefix *address)
{
    struct gtpc_endpoint *aliases = pdn->aliases[side];
    struct gtpc_endpoint e = {0, 1, {*address}};

    if (!gtpc_pdn_has_node(pdn, side, &e)) {
        memmove(&aliases[1], &aliases[0], (GTPC_MAX_ALIASES - 1) * sizeof e);
        aliases[0] = e;
        pdn->has_aliases = true;
    }
}

/* Returns true if the DSCP of an uplink packet helps to choose its bearer. */
static bool
binds_by_dscp(const struct gtpc_pdn *pdn)
{
    int ebi;

    GTPC_FOR_EACH_EBI (ebi, pdn) {
        if (pdn->bearers[ebi].tft.reads_dscp) {
            return true;
        }
    }
    return false;
}

/* Adds a flow to the session of 'pdn' for each tunnel of bearer 'b'.
 *
 * On S11, the PGW's tunnel is reported by the SGW, which is the tunnel's
 * sender.  The session on S5/S8, if there is one, speaks for the PGW. */
static void
add_flows(const struct gtpc_pdn *pdn, const struct gtpc_bearer *b)
{
    bool may_have_gbr = !standard_qi_is_non_gbr(b->qos.qi);
    bool keeps_dscp = binds_by_dscp(pdn);

    for (int at = 0; at < GTPC_N_TUNNELS; at++) {
        const struct gtpc_endpoint *e = &b->tunnels[at];
        enum direction direction =
            at == GTPC_AT_SGW || at == GTPC_AT_PGW || at >= GTPC_UPLINK_VIA_SGW
                ? UPLINK
                : DOWNLINK;

        if (at == GTPC_AT_SOURCE
            && gtpc_same_endpoint(e, &b->tunnels[gtpc_downlink(b)])) {
            continue;
        }
        for (size_t i = 0; i < e->n_addresses; i++) {
            struct tunnel_id id = tunnel_id_make(&e->addresses[i], e->teid);
            struct session_flow *f =
                session_add_flow(pdn->session, &id, direction);

            f->at_sender = pdn->interface == GTPC_S11 && at == GTPC_AT_PGW;
            f->qos = b->qos;
            f->may_preempt = b->may_preempt;
            f->not_preemptable = b->not_preemptable;
            if (at < GTPC_AT_SOURCE) {
                f->mbr_kbps = b->mbr_kbps[direction];
                f->gbr_kbps = may_have_gbr ? b->gbr_kbps[direction] : 0;
            }
            f->not_ip = pdn->not_ip;
            f->partial = !b->qos.qi;
            if (keeps_dscp && direction == UPLINK) {
                f->marks[INNER] = SESSION_MARK_KEEP;
            }
        }
    }
}

static void
add_key(const struct gtpc_pdn *pdn, struct learn_key key)
{
    svec_add(&pdn->session->keys, key.text);
}

static void
add_keys(const struct gtpc_pdn *pdn)
{
    enum origin origin = pdn->session->origin;

    for (int side = 0; side < GTPC_N_SIDES; side++) {
        const struct gtpc_endpoint *e = &pdn->ends[side];

        for (size_t i = 0; i < e->n_addresses; i++) {
            add_key(pdn,
                    gtpc_end_key(origin, side, &e->addresses[i], e->teid));
            add_key(pdn, gtpc_node_key(origin, &e->addresses[i],
                                       pdn->counters[side]));
        }
        for (size_t i = 0; i < GTPC_MAX_ALIASES; i++) {
            const struct gtpc_endpoint *alias = &pdn->aliases[side][i];

            if (alias->n_addresses) {
                add_key(pdn,
                        gtpc_end_key(origin, side, alias->addresses, e->teid));
            }
        }
    }
    if (pdn->subscriber) {
        add_key(pdn,
                gtpc_subscriber_key(origin, pdn->subscriber, pdn->interface));
    }
    for (int owner = 0; owner < GTPC_N_OWNERS; owner++) {
        if (pdn->sets[owner].node_size) {
            add_key(pdn, gtpc_set_key(owner, &pdn->sets[owner], 0));
        }
    }
}

/* Copies to 'pdn' the restart counter of its node at 'side'.  If the node has
 * two addresses, the address that last sent a counter decides. */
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

/* Returns true if 'pdn' has a bearer with a QCI or a tunnel. */
static bool
is_alive(const struct gtpc_pdn *pdn)
{
    int ebi;

    GTPC_FOR_EACH_EBI (ebi, pdn) {
        if (!gtpc_bearer_is_empty(&pdn->bearers[ebi])) {
            return gtpc_pdn_has(pdn, pdn->default_ebi);
        }
    }
    return false;
}

/* Returns true if 's', which has a state but no flows or keys yet, only
 * repeats what was committed as 'old' within the last second.  A response
 * usually adds nothing to what its request has shown. */
static bool
is_repetition(const struct learn_context *ctx, const struct session *old,
              const struct session *s)
{
    return old && old->changed == s->changed
           && old->changed > owners_last_change_before(ctx->owners, 1)
           && nullable_string_is_equal(old->state, s->state)
           && !memcmp(old->ambr_kbps, s->ambr_kbps, sizeof s->ambr_kbps)
           && !session_is_suspect(old) && !owners_has_lost_any(old);
}

/* Commits 'pdn', or removes its session if it has ended.  Returns false if a
 * limit refused it.  Afterwards 'pdn' is only fit for gtpc_pdn_destroy(). */
bool
gtpc_pdn_store(struct gtpc_pdn *pdn, const struct gtpc_nodes *nodes,
               const struct tunnel_evidence *evidence)
{
    struct learn_context *ctx = nodes->ctx;
    struct session *s = pdn->session;
    const struct session *old = catalog_get(ctx->catalog, s->name);
    int ebi;

    if (!is_alive(pdn)) {
        if (old) {
            learn_end_session(ctx, old,
                              pdn->may_live_on ? 0 : evidence->releases);
        }
        return true;
    }

    for (int side = 0; side < GTPC_N_SIDES; side++) {
        update_counter(pdn, side, nodes);
    }
    s->state = state_encode(&pdn_format, pdn);
    if (is_repetition(ctx, old, s)) {
        return true;
    }
    GTPC_FOR_EACH_EBI (ebi, pdn) {
        add_flows(pdn, &pdn->bearers[ebi]);
    }
    add_keys(pdn);
    pdn->session = NULL;
    return learn_commit(ctx, s, evidence);
}
