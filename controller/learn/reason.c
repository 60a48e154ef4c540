/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/reason.h"

#include "hash.h"
#include "learn/learner.h"
#include "lib/json-put.h"
#include "openvswitch/hmap.h"
#include "util.h"

static const struct {
    const char *name;
    const char *cause;
    const char *mend;
} reasons[N_REASONS] = {
    [REASON_ADDRESS_DIFFERS] =
        {"address-differs",
         "signalling gives the tunnel another address than it has on the wire",
         "if the two addresses are one node, as behind NAT, make them aliases "
         "in the profile"},
    [REASON_NOT_LEARNED] = {"not-learned",
                            "the profile does not learn from the signalling",
                            "give the profile \"learn\", with the protocols "
                            "that the network uses"},
    [REASON_IN_MIRROR] = {"signalling-in-mirror",
                          "the signalling is inside a remote mirror's tunnel",
                          "name the mirror's sender in the profile"},
    [REASON_OTHER_PORT] = {"signalling-on-other-port",
                           "the signalling is not on its standard port",
                           "name the port in the profile"},
    [REASON_NOT_A_PEER] = {"not-a-peer",
                           "the signalling's sender is not in \"peers\"",
                           "list both ends of each signalling link in "
                           "\"peers\""},
    [REASON_GTPU_PORT] = {"gtpu-on-other-port", "GTP-U is not on port 2152",
                          "name the port in the profile"},
    [REASON_DROPPED] = {"session-dropped",
                        "the session has aged out, or found no room",
                        "raise \"idle-timeout\" or \"max-sessions\""},
    [REASON_NO_SIGNALLING] =
        {"no-signalling", "no signalling was seen",
         "capture N2 or S1-MME too, or S11, S5 or Gn; or let the profile's "
         "\"qfi\" give the classes"},
    [REASON_ONE_WAY] = {"one-way-signalling",
                        "signalling was seen in one direction only",
                        "mirror both directions of the link"},
    [REASON_UNREADABLE] = {"signalling-unreadable",
                           "the signalling is cut short or malformed",
                           "capture whole frames, as with \"tcpdump -s 0\", "
                           "and check the mirror's MTU"},
    [REASON_ENCRYPTED] = {"signalling-encrypted",
                          "the signalling seems to be under IPsec or DTLS",
                          "mirror it where it is in the clear, as behind the "
                          "security gateway"},
    [REASON_SETUP_MISSED] = {"setup-missed",
                             "a message of the session's setup was lost",
                             "check that the mirror drops no frames and "
                             "covers every signalling link"},
    [REASON_OLDER_SESSION] =
        {"older-session",
         "the session is older than the capture of the signalling",
         "start capturing before the UEs attach, or have them attach again"},
    [REASON_BEFORE_SETUP] = {"before-setup",
                             "the signalling of the tunnel came just too late",
                             "a few such packets are normal; if there are "
                             "many, check the mirror's delay and the clocks"},
    [REASON_RELEASED] = {"released", "signalling has released the tunnel",
                         "a few such packets are normal; if there are many, "
                         "check that the mirror drops no frames"},
    [REASON_ONLY_PFCP] = {"only-pfcp",
                          "only PFCP describes the tunnel, and it has no 5QI",
                          "capture N2, S1-MME or S11 too, or let the "
                          "profile's \"qfi\" give the classes"},
    [REASON_UNKNOWN_QFI] = {"qfi-not-signalled",
                            "the QFI was never signalled for the tunnel",
                            "check the sender's QFIs, and that the mirror "
                            "drops no frames"},
    [REASON_NO_QFI] = {"no-qfi",
                       "there is no QFI, and the tunnel has no default QoS "
                       "flow that is safe to assume",
                       "have the sender add a PDU Session Container, or mark "
                       "the tunnel by a rule"},
    [REASON_NO_5QI] = {"no-5qi",
                       "the session does not settle the QoS flow's 5QI",
                       "give the class by the profile's \"qfi\", or mark by a "
                       "rule"},
    [REASON_CONTROL_PLANE] =
        {"control-plane",
         "this is N4-u or Sx-u, between a gateway and its control plane",
         "none is needed"},
    [REASON_FROM_SUBSCRIBER] = {"from-subscriber",
                                "the GTP-U is a subscriber's own traffic",
                                "keep subscribers' packets away from the "
                                "addresses of N3 and S1-U"},
    [REASON_CUT_SHORT] = {"packet-cut-short",
                          "the snap length has cut off what gives the class",
                          "capture at least 200 bytes of each G-PDU"},
};

/* Returns the name of 'reason' in JSON, which never changes. */
const char *
reason_name(enum reason reason)
{
    return reasons[reason].name;
}

/* This and the next function return a clause in lower case, without a full
 * stop. */
const char *
reason_cause(enum reason reason)
{
    return reasons[reason].cause;
}

const char *
reason_mend(enum reason reason)
{
    return reasons[reason].mend;
}

/* If a session has the tunnel 'id', stores in '*reason' why its packets with
 * 'qfi' have no class, and returns true. */
bool
reason_of_claims(const struct tunnels *tunnels, const struct tunnel_id *id,
                 int qfi, enum reason *reason)
{
    struct tunnel_aliases ids;
    bool has_flow = false;
    bool is_partial = false;
    size_t n;
    struct claim *claims = tunnels_get_claims(tunnels, id, &n);

    if (!n) {
        free(claims);
        return false;
    }

    /* The claims are in ascending order of authority, from PFCP up. */
    bool only_pfcp = claims[n - 1].session->origin == ORIGIN_PFCP;
    if (only_pfcp) {
        struct inheritance inherited;

        tunnels_find_inheritance(tunnels, id, &inherited);
        only_pfcp = !inherited.classes.n;
        for (size_t i = 0; i < inherited.classes.n; i++) {
            has_flow |= inherited.classes.items[i].qfi == qfi;
        }
    }

    tunnels_get_aliases(tunnels, id, &ids);
    for (size_t i = 0; i < n; i++) {
        const struct session *s = claims[i].session;

        for (size_t j = 0; s->origin != ORIGIN_PFCP && j < s->n_flows; j++) {
            const struct session_flow *f = &s->flows[j];

            if (tunnel_aliases_contain(&ids, &f->tunnel)) {
                has_flow |= f->qfi == qfi || f->qfi == SESSION_ANY_QFI
                            || (f->or_no_qfi && qfi == REASON_WITHOUT_QFI);
                is_partial |= f->partial;
            }
        }
    }
    free(claims);

    *reason = only_pfcp                   ? REASON_ONLY_PFCP
              : is_partial                ? REASON_OLDER_SESSION
              : has_flow                  ? REASON_NO_5QI
              : qfi == REASON_WITHOUT_QFI ? REASON_NO_QFI
                                          : REASON_UNKNOWN_QFI;
    return true;
}

/* Returns the likeliest reason that no session has a tunnel. */
enum reason
reason_of_counts(const struct catalog *catalog, const struct learner *learner)
{
    if (!learner || !learner_get_config(learner)->given) {
        return catalog_count(catalog) > catalog->n_sessions[ORIGIN_STATIC]
                   ? REASON_OLDER_SESSION
                   : REASON_NOT_LEARNED;
    }
    if (catalog_count(catalog) >= learner_get_config(learner)->max_sessions) {
        return REASON_DROPPED;
    }

    /* A fault is the likely reason if it strikes a tenth of the procedures. */
    uint64_t n_accepted = learner_count(learner, LEARN_ACCEPTED);
    uint64_t few = n_accepted / 10;
    if (learner_count(learner, LEARN_NOT_A_PEER) > few) {
        return REASON_NOT_A_PEER;
    }
    if (learner_count(learner, LEARN_MALFORMED) > few) {
        return REASON_UNREADABLE;
    }
    if (learner_count_unpaired(learner) > few) {
        return n_accepted ? REASON_SETUP_MISSED : REASON_ONE_WAY;
    }
    return learner_has_heard(learner)
                   || catalog_count(catalog)
                          > catalog->n_sessions[ORIGIN_STATIC]
               ? REASON_OLDER_SESSION
               : REASON_NO_SIGNALLING;
}

/* Returns true if a session that has the tunnel in 'list' also has one that
 * ends at 'address', in the other direction. */
static bool
leads_back_to(const struct claim_list *list, const struct prefix *address)
{
    for (size_t i = 0; i < list->n; i++) {
        const struct session *s = list->claims[i].session;
        unsigned int ours = 0;
        unsigned int theirs = 0;

        for (size_t j = 0; j < s->n_flows; j++) {
            const struct session_flow *f = &s->flows[j];
            struct prefix end = tunnel_id_address(&f->tunnel);

            ours |= tunnel_id_equals(&f->tunnel, &list->id) << f->direction;
            theirs |= prefix_equals(&end, address) << f->direction;
        }
        if (ours && theirs & ~ours) {
            return true;
        }
    }
    return false;
}

/* A tunnel that no session has. */
struct suspect {
    struct hmap_node by_teid;
    struct hmap_node by_address;
    struct unclassified *u;
    size_t n_matches;
    bool is_signalled; /* Its address is that of some session's tunnel. */
};

static uint32_t
hash_address(const struct tunnel_id *id)
{
    return hash_bytes(id->address, sizeof id->address, 0);
}

/* Gives REASON_ADDRESS_DIFFERS to each of the 'n' 'suspects' that exactly one
 * session has at another address.  TEIDs repeat across nodes, so that session
 * must also lead back to the sender, and no session may use the address on the
 * wire. */
static void
find_aliases(const struct catalog *catalog, struct suspect suspects[],
             size_t n)
{
    struct hmap by_teid = HMAP_INITIALIZER(&by_teid);
    struct hmap by_address = HMAP_INITIALIZER(&by_address);
    const struct claim_list *list;
    struct suspect *s;

    for (s = suspects; s < suspects + n; s++) {
        hmap_insert(&by_teid, &s->by_teid, hash_int(s->u->tunnel.teid, 0));
        hmap_insert(&by_address, &s->by_address, hash_address(&s->u->tunnel));
    }
    FLAT_INDEX_FOR_EACH (list, &catalog->by_tunnel.lists) {
        const struct tunnel_id *id = &list->id;

        HMAP_FOR_EACH_WITH_HASH (s, by_address, hash_address(id),
                                 &by_address) {
            s->is_signalled |=
                !memcmp(s->u->tunnel.address, id->address, sizeof id->address);
        }
        HMAP_FOR_EACH_WITH_HASH (s, by_teid, hash_int(id->teid, 0), &by_teid) {
            if (id->teid == s->u->tunnel.teid
                && id->realm == s->u->tunnel.realm
                && leads_back_to(list, &s->u->sender)) {
                s->u->signalled = tunnel_id_address(id);
                s->n_matches++;
            }
        }
    }
    for (s = suspects; s < suspects + n; s++) {
        struct prefix wire = tunnel_id_address(&s->u->tunnel);

        if (s->n_matches == 1 && !s->is_signalled
            && s->u->signalled.version == wire.version) {
            s->u->reason = REASON_ADDRESS_DIFFERS;
        }
    }
    hmap_destroy(&by_teid);
    hmap_destroy(&by_address);
}

static bool
has_ended(const struct tunnels *tunnels, const struct learner *learner,
          const struct tunnel_id *id)
{
    struct tunnel_aliases ids;
    size_t n = 0;

    tunnels_get_aliases(tunnels, id, &ids);
    for (size_t i = 0; learner && i < ids.n && !n; i++) {
        claim_index_find(&learner_get_ended(learner)->by_tunnel, &ids.ids[i],
                         &n);
    }
    return n;
}

/* Finds the reason for each of the 'n' 'items'.  'learner' may be NULL.  This
 * visits each tunnel in the catalog once, so ask for all items together. */
void
reasons_find(const struct tunnels *tunnels, const struct learner *learner,
             struct unclassified items[], size_t n)
{
    enum reason likeliest = reason_of_counts(tunnels->catalog, learner);
    struct suspect *suspects = xcalloc(n, sizeof *suspects);
    size_t n_suspects = 0;

    for (struct unclassified *u = items; u < items + n; u++) {
        if (reason_of_claims(tunnels, &u->tunnel, u->qfi, &u->reason)) {
            continue;
        }
        if (has_ended(tunnels, learner, &u->tunnel)) {
            u->reason = REASON_RELEASED;
        } else {
            u->reason = likeliest;
            suspects[n_suspects++].u = u;
        }
    }
    if (n_suspects) {
        find_aliases(tunnels->catalog, suspects, n_suspects);
    }
    free(suspects);
}

/* Appends to 's' the line of a profile that makes two addresses aliases. */
void
reason_format_alias(const struct prefix *signalled, const struct prefix *wire,
                    struct ds *s)
{
    const char *quote =
        wire->version == 6 || signalled->version == 6 ? "\"" : "";

    ds_put_format(s, "aliases: {%s", quote);
    prefix_format(signalled, s);
    ds_put_format(s, "%s: %s", quote, quote);
    prefix_format(wire, s);
    ds_put_format(s, "%s}", quote);
}

/* Adds "reason", "cause", "mend" and "signalled_address" to 'object'.  The
 * cause and the mend have the evidence in 'u'. */
void
unclassified_put_json(const struct unclassified *u, struct json *object)
{
    struct prefix wire = tunnel_id_address(&u->tunnel);
    struct ds cause = DS_EMPTY_INITIALIZER;
    struct ds mend = DS_EMPTY_INITIALIZER;
    struct prefix signalled = {.version = 0};

    if (u->reason == REASON_ADDRESS_DIFFERS) {
        signalled = u->signalled;
        ds_put_cstr(&cause, "signalling has this TEID at ");
        prefix_format(&signalled, &cause);
        ds_put_cstr(&cause, ", but on the wire it goes to ");
        prefix_format(&wire, &cause);
        ds_put_cstr(&mend, "if the two are one node, add to \"learn\": ");
        reason_format_alias(&signalled, &wire, &mend);
    } else if (u->reason == REASON_UNKNOWN_QFI) {
        ds_put_format(&cause, "QFI %d was never signalled for the tunnel",
                      u->qfi);
    } else if (u->reason == REASON_OLDER_SESSION && !u->is_offline) {
        ds_put_cstr(&mend, "give qosmapd an earlier capture with \"qosmap "
                           "session-import\", set \"open5gs\" in \"learn\", "
                           "or have the UEs attach again");
    }
    json_put_text(object, "reason", reason_name(u->reason));
    json_put_text(object, "cause",
                  cause.length ? ds_cstr(&cause) : reason_cause(u->reason));
    json_put_text(object, "mend",
                  mend.length ? ds_cstr(&mend) : reason_mend(u->reason));
    json_put_prefix(object, "signalled_address", signalled);
    ds_destroy(&cause);
    ds_destroy(&mend);
}
