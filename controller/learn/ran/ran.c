/* SPDX-License-Identifier: Apache-2.0 */

/* Learns PDU sessions from NGAP (TS 38.413).  This file handles the procedures
 * about a whole RAN node (8.7), and ue.c those about one UE.
 *
 * An association's 'node_id' is a digest of the Global RAN Node ID, once an NG
 * Setup has been seen.  The end of an association ends no session, since the
 * nodes may agree to keep their UEs.
 *
 * Several RAN nodes may share an address.  So a reset from another port than a
 * session's only makes the session suspect, unless the two have the same RAN
 * node ID. */

#include <config.h>

#include "learn/key.h"
#include "learn/ran/sctp/sctp.h"
#include "learn/ran/ue.h"
#include "learn/protocol.h"
#include "util.h"

struct ngap {
    struct learn_context *ctx;
    struct sctp sctp;
    struct exchanges exchanges;
};

static struct ngap_peers
get_peers(const struct sctp_endpoint *ran)
{
    struct ngap_peers peers = {.ran_port = ran->port,
                               .node = ran->association->node_id};

    ovs_strlcpy(peers.amf, key_address(&sctp_endpoint_peer(ran)->address).text,
                sizeof peers.amf);
    ovs_strlcpy(peers.ran, key_address(&ran->address).text, sizeof peers.ran);
    return peers;
}

static int
compare_ids(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct ngap_ids));
}

/* Returns true if the reset 'm', whose list must be sorted, names the UE with
 * 'ids' by either ID or by both. */
static bool
is_named(const struct ngap_message *m, struct ngap_ids ids)
{
    const struct ngap_ids names[] = {
        ids, {ids.amf, NGAP_NO_ID}, {NGAP_NO_ID, ids.ran}};

    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        if (bsearch(&names[i], m->resets, m->n_resets, sizeof ids,
                    compare_ids)) {
            return true;
        }
    }
    return false;
}

/* Ends sessions at the RAN node 'ran': those of the UEs that the partial reset
 * 'part' names, or all if 'part' is NULL.  Unless 'amf_id' is NGAP_NO_ID,
 * considers only the UE with that ID.  A session that may belong to another
 * node at the same address becomes suspect instead.  Returns how many sessions
 * ended. */
static size_t
remove_ues(struct ngap *ngap, const struct sctp_endpoint *ran,
           const struct ngap_message *part, uint64_t amf_id)
{
    struct catalog *catalog = ngap->ctx->catalog;
    struct ngap_peers peers = get_peers(ran);
    size_t n_removed = 0;
    size_t n;
    struct ngap_session *all =
        ngap_sessions_of_node(catalog, &peers, amf_id, &n);

    for (size_t i = 0; i < n; i++) {
        const struct ngap_peers *its = &all[i].id.peers;

        if (part && !is_named(part, all[i].id.ids)) {
            continue;
        }
        if (amf_id != NGAP_NO_ID || its->ran_port == peers.ran_port
            || (its->node && its->node == peers.node)) {
            learn_end_session(ngap->ctx, all[i].session, DOWNLINKS);
            n_removed++;
        } else {
            learn_mark_suspect(ngap->ctx, all[i].session);
        }
    }
    free(all);
    return n_removed;
}

/* Ends the sessions at 'ran' that 'm', a reset whose list is sorted, names.
 * Returns how many there were. */
static size_t
reset_ues(struct ngap *ngap, const struct sctp_endpoint *ran,
          const struct ngap_message *m)
{
    bool must_search = false;
    size_t n = 0;

    if (m->resets_all) {
        return remove_ues(ngap, ran, NULL, NGAP_NO_ID);
    }
    for (size_t i = 0; i < m->n_resets; i++) {
        if (m->resets[i].amf != NGAP_NO_ID) {
            n += remove_ues(ngap, ran, m, m->resets[i].amf);
        } else if (m->resets[i].ran != NGAP_NO_ID) {
            must_search = true; /* No key has the RAN UE NGAP ID. */
        }
    }
    return must_search ? n + remove_ues(ngap, ran, m, NGAP_NO_ID) : n;
}

/* Applies the NG Reset 'm'.  Either node may send a reset, and the message
 * does not say which, so each end is tried as the RAN node. */
static void
take_reset(struct ngap *ngap, const struct sctp_endpoint *sender,
           struct ngap_message *m)
{
    if (m->n_resets) {
        qsort(m->resets, m->n_resets, sizeof *m->resets, compare_ids);
    }

    size_t n = reset_ues(ngap, sender, m)
               + reset_ues(ngap, sctp_endpoint_peer(sender), m);
    if (!m->resets_all) {
        ngap->ctx->counts[LEARN_ACCEPTED] += n;
    } else if (n) {
        learn_count(ngap->ctx, LEARN_PEER_RESTART);
    }
}

/* Applies an NG Setup message.  The response ends the node's sessions unless
 * it says that UEs are retained, which the AMF says only if the RAN node has
 * offered it. */
static void
take_ng_setup(struct ngap *ngap, const struct sctp_endpoint *ran,
              const struct ngap_message *m)
{
    if (m->kind == NGAP_REQUEST) {
        ran->association->node_id = m->node;
    } else if (!m->retains_ues && remove_ues(ngap, ran, NULL, NGAP_NO_ID)) {
        learn_count(ngap->ctx, LEARN_PEER_RESTART);
    }
}

static void
take_message(void *ngap_, const struct datagram *d,
             const struct sctp_endpoint *sender, struct cursor bytes)
{
    struct ngap *ngap = ngap_;
    struct ngap_message m;
    const char *error = ngap_message_decode(bytes, &m);

    if (error) {
        learn_malformed(ngap->ctx, d, error);
    } else if (m.is_relevant) {
        const struct sctp_endpoint *ran =
            m.from_ran ? sender : sctp_endpoint_peer(sender);

        if (m.procedure == NGAP_RESET) {
            take_reset(ngap, sender, &m);
        } else if (m.procedure == NGAP_NG_SETUP) {
            take_ng_setup(ngap, ran, &m);
        } else {
            struct ngap_peers peers = get_peers(ran);

            ngap_take_ue_message(&ngap->exchanges, &peers, &m);
        }
    }
    ngap_message_destroy(&m);
}

static void *
ngap_create(struct learn_context *ctx)
{
    struct ngap *ngap = xmalloc(sizeof *ngap);

    ngap->ctx = ctx;
    sctp_init(&ngap->sctp, ctx, take_message, ngap);
    exchanges_init(&ngap->exchanges, ctx);
    return ngap;
}

static void
ngap_destroy(void *ngap_)
{
    struct ngap *ngap = ngap_;

    sctp_destroy(&ngap->sctp);
    exchanges_destroy(&ngap->exchanges);
    free(ngap);
}

static void
ngap_input(void *ngap_, const struct datagram *d)
{
    struct ngap *ngap = ngap_;

    sctp_input(&ngap->sctp, d);
}

static void
ngap_expire(void *ngap_)
{
    struct ngap *ngap = ngap_;

    sctp_expire(&ngap->sctp);
    exchanges_expire(&ngap->exchanges);
}

static const struct transport transports[] = {{IPPROTO_SCTP, 0}, {0}};

const struct protocol ngap_protocol = {
    .transports = transports,
    .create = ngap_create,
    .destroy = ngap_destroy,
    .input = ngap_input,
    .expire = ngap_expire,
};
