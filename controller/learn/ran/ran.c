/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/ran.h"

#include "learn/key.h"
#include "learn/ran/sctp/sctp.h"
#include "learn/ran/ue.h"
#include "util.h"

struct ran_learner {
    struct learn_context *ctx;
    const struct ran_decoder *decoder;
    struct sctp sctp;
    struct exchanges exchanges;
};

static struct ran_peers
get_peers(const struct ran_learner *learner, const struct sctp_endpoint *ran)
{
    struct ran_peers peers = {.origin = learner->ctx->origin,
                              .ran_port = ran->port,
                              .node = ran->association->node_id};

    ovs_strlcpy(peers.core,
                key_address(&sctp_endpoint_peer(ran)->address).text,
                sizeof peers.core);
    ovs_strlcpy(peers.ran, key_address(&ran->address).text, sizeof peers.ran);
    return peers;
}

static int
compare_ids(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct ran_ids));
}

/* Returns true if the reset 'm', whose list must be sorted, names the UE with
 * 'ids' by either ID or by both. */
static bool
is_named(const struct ran_message *m, struct ran_ids ids)
{
    const struct ran_ids names[] = {
        ids, {ids.core, RAN_NO_ID}, {RAN_NO_ID, ids.ran}};

    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        if (bsearch(&names[i], m->resets, m->n_resets, sizeof ids,
                    compare_ids)) {
            return true;
        }
    }
    return false;
}

/* Ends sessions at the RAN node 'ran': those of the UEs that the partial reset
 * 'part' names, or all if 'part' is NULL.  Unless 'core_id' is RAN_NO_ID,
 * considers only the UE with that ID.  A session that may belong to another
 * node at the same address becomes suspect instead.  Returns how many sessions
 * ended. */
static size_t
remove_ues(struct ran_learner *learner, const struct sctp_endpoint *ran,
           const struct ran_message *part, uint64_t core_id)
{
    struct catalog *catalog = learner->ctx->catalog;
    struct ran_peers peers = get_peers(learner, ran);
    size_t n_removed = 0;
    size_t n;
    struct ran_session *all =
        ran_sessions_of_node(catalog, &peers, core_id, &n);

    for (size_t i = 0; i < n; i++) {
        const struct ran_peers *its = &all[i].id.peers;

        if (part && !is_named(part, all[i].id.ids)) {
            continue;
        }
        if (core_id != RAN_NO_ID || its->ran_port == peers.ran_port
            || (its->node && its->node == peers.node)) {
            learn_end_session(learner->ctx, all[i].session, DOWNLINKS);
            n_removed++;
        } else {
            learn_mark_suspect(learner->ctx, all[i].session);
        }
    }
    free(all);
    return n_removed;
}

/* Ends the sessions at 'ran' that 'm', a reset whose list is sorted, names.
 * Returns how many there were. */
static size_t
reset_ues(struct ran_learner *learner, const struct sctp_endpoint *ran,
          const struct ran_message *m)
{
    bool must_search = false;
    size_t n = 0;

    if (m->resets_all) {
        return remove_ues(learner, ran, NULL, RAN_NO_ID);
    }
    for (size_t i = 0; i < m->n_resets; i++) {
        if (m->resets[i].core != RAN_NO_ID) {
            n += remove_ues(learner, ran, m, m->resets[i].core);
        } else if (m->resets[i].ran != RAN_NO_ID) {
            must_search = true; /* No key has the RAN UE NGAP ID. */
        }
    }
    return must_search ? n + remove_ues(learner, ran, m, RAN_NO_ID) : n;
}

/* Applies the NG Reset 'm'.  Either node may send a reset, and the message
 * does not say which, so each end is tried as the RAN node. */
static void
take_reset(struct ran_learner *learner, const struct sctp_endpoint *sender,
           struct ran_message *m)
{
    if (m->n_resets) {
        qsort(m->resets, m->n_resets, sizeof *m->resets, compare_ids);
    }

    size_t n = reset_ues(learner, sender, m)
               + reset_ues(learner, sctp_endpoint_peer(sender), m);
    if (!m->resets_all) {
        learner->ctx->counts[LEARN_ACCEPTED] += n;
    } else if (n) {
        learn_count(learner->ctx, LEARN_PEER_RESTART);
    }
}

/* Applies an NG Setup message.  The response ends the node's sessions unless
 * it says that UEs are retained, which the AMF says only if the RAN node has
 * offered it. */
static void
take_node_setup(struct ran_learner *learner, const struct sctp_endpoint *ran,
                const struct ran_message *m)
{
    if (m->kind == RAN_REQUEST) {
        ran->association->node_id = m->node;
    } else if (!m->retains_ues && remove_ues(learner, ran, NULL, RAN_NO_ID)) {
        learn_count(learner->ctx, LEARN_PEER_RESTART);
    }
}

static void
take_message(void *learner_, const struct datagram *d,
             const struct sctp_endpoint *sender, struct cursor bytes)
{
    struct ran_learner *learner = learner_;
    struct ran_message m;
    const char *error = ran_decode(learner->decoder, bytes, &m);

    if (error) {
        learn_malformed(learner->ctx, d, error);
    } else if (m.is_relevant) {
        const struct sctp_endpoint *ran =
            m.from_ran ? sender : sctp_endpoint_peer(sender);

        if (m.procedure == RAN_RESET) {
            take_reset(learner, sender, &m);
        } else if (m.procedure == RAN_NODE_SETUP) {
            take_node_setup(learner, ran, &m);
        } else {
            struct ran_peers peers = get_peers(learner, ran);

            ran_take_ue_message(&learner->exchanges, &peers, &m);
        }
    }
    ran_message_destroy(&m);
}

void *
ran_create(struct learn_context *ctx, const struct ran_decoder *decoder)
{
    struct ran_learner *learner = xmalloc(sizeof *learner);

    learner->ctx = ctx;
    learner->decoder = decoder;
    sctp_init(&learner->sctp, ctx, decoder->sctp_port, decoder->sctp_ppid,
              take_message, learner);
    exchanges_init(&learner->exchanges, ctx);
    return learner;
}

void
ran_destroy(void *learner_)
{
    struct ran_learner *learner = learner_;

    sctp_destroy(&learner->sctp);
    exchanges_destroy(&learner->exchanges);
    free(learner);
}

void
ran_input(void *learner_, const struct datagram *d)
{
    struct ran_learner *learner = learner_;

    sctp_input(&learner->sctp, d);
}

void
ran_expire(void *learner_)
{
    struct ran_learner *learner = learner_;

    sctp_expire(&learner->sctp);
    exchanges_expire(&learner->exchanges);
}
