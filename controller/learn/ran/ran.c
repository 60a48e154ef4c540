/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/ran.h"

#include "learn/ran/pairing.h"
#include "learn/ran/sctp/sctp.h"
#include "learn/ran/stored-peers.h"
#include "learn/ran/ue-lookup.h"
#include "learn/ran/ue.h"
#include "util.h"

struct ran_learner {
    struct learn_context *ctx;
    const struct ran_decoder *decoder;
    struct sctp sctp;
    struct ran_waiting waiting;
    struct exchanges unpaired; /* For ran_pair(). */
    struct ran_stored_peers stored;
};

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

/* Returns true if 'm', a reset or a setup, certainly applies to a session
 * whose nodes compare as in 'match'.  'by_core_id' is true if 'm' names its UE
 * by the core node's ID.
 *
 * Test networks have RAN nodes with equal IDs.  So a setup needs more than the
 * ID, and an ID counts for only one of the two nodes. */
static bool
is_certain(const struct ran_message *m, struct ran_match match,
           bool by_core_id)
{
    if (match.ran == RAN_SAME) {
        return match.core >= RAN_SAME_ADDRESS;
    }
    return match.core == RAN_SAME && m->procedure == RAN_RESET
           && match.ran >= (by_core_id ? RAN_SAME_ADDRESS : RAN_SAME_ID);
}

static bool
is_possible(struct ran_match match)
{
    return match.ran >= RAN_RENAMED && match.core >= RAN_RENAMED
           && !(match.ran == RAN_SAME_ID && match.core == RAN_SAME_ID);
}

/* Ends the sessions at the RAN node 'ran' that 'm', a reset or a setup,
 * applies to.  Unless 'core_id' is RAN_NO_ID, considers only the UE with that
 * ID.  A session that may belong to other nodes becomes suspect instead.
 * Returns how many sessions ended. */
static size_t
remove_ues(struct ran_learner *learner, const struct sctp_endpoint *ran,
           const struct ran_message *m, uint64_t core_id)
{
    struct catalog *catalog = learner->ctx->catalog;
    bool is_partial = m->procedure == RAN_RESET && !m->resets_all;
    struct ran_peers peers;
    size_t n_removed = 0;
    size_t n;

    ran_peers_init(&peers, &learner->sctp.associations, ran);

    struct ran_session *all =
        core_id == RAN_NO_ID
            ? ran_sessions_near_node(catalog, &peers, ran, &n)
            : ran_sessions_by_core_id(catalog, &peers, core_id, &n);
    for (size_t i = 0; i < n; i++) {
        if (is_partial && !is_named(m, all[i].id.ids)) {
            continue;
        }

        struct ran_match match = ran_peers_match(&peers, &all[i].id.peers);
        if (is_certain(m, match, core_id != RAN_NO_ID)) {
            learn_end_session(learner->ctx, all[i].session, DOWNLINKS);
            n_removed++;
        } else if (is_possible(match)) {
            ran_session_mark_suspect(catalog, &all[i]);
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
        return remove_ues(learner, ran, m, RAN_NO_ID);
    }
    for (size_t i = 0; i < m->n_resets; i++) {
        if (m->resets[i].core != RAN_NO_ID) {
            n += remove_ues(learner, ran, m, m->resets[i].core);
        } else if (m->resets[i].ran != RAN_NO_ID) {
            must_search = true;
        }
    }
    return must_search ? n + remove_ues(learner, ran, m, RAN_NO_ID) : n;
}

/* Tells the association of 'sender' the addresses under which it had sessions
 * before qosmapd's start, unless it has been told or has started since. */
static void
restore_association(struct ran_learner *learner, struct sctp_endpoint *sender)
{
    struct sctp_association *a = sender->association;

    for (int i = 0; i < 2 && !a->user.is_restored && !a->user.saw_setup; i++) {
        struct ran_peers peers;

        ran_peers_init(&peers, &learner->sctp.associations, &a->endpoints[i]);
        ran_stored_peers_restore(&learner->stored, learner->ctx, &peers,
                                 &a->endpoints[i]);
    }
    a->user.is_restored = true;
}

/* Applies the NG Reset 'm'.  Either node may send a reset, and the message
 * does not say which, so each end is tried as the RAN node. */
static void
take_reset(struct ran_learner *learner, struct sctp_endpoint *sender,
           struct ran_message *m)
{
    restore_association(learner, sender);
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

/* Applies an NG Setup or S1 Setup message.  The response ends the node's
 * sessions unless it says that UEs are retained, which the core node says only
 * if the RAN node has offered it. */
static void
take_node_setup(struct ran_learner *learner, const struct sctp_endpoint *ran,
                const struct ran_message *m)
{
    struct sctp_user *user = &ran->association->user;
    bool is_restart;

    if (m->kind == RAN_REQUEST) {
        is_restart = user->must_restart
                     && bitmap_is_all_zeros(user->ues, SCTP_USER_UE_BITS);
        user->ran_node = m->node;
        user->saw_setup = true;
    } else {
        is_restart = !m->retains_ues;
        user->core_node = m->core;
    }
    user->must_restart = is_restart && !user->saw_setup;
    if (is_restart && remove_ues(learner, ran, m, RAN_NO_ID)) {
        learn_count(learner->ctx, LEARN_PEER_RESTART);
    }
}

/* Applies 'm', which is not a reset.  May free 'sender'. */
static void
take_procedure(struct ran_learner *learner, struct sctp_endpoint *sender,
               const struct ran_message *m)
{
    struct sctp_associations *associations = &learner->sctp.associations;
    struct sctp_endpoint *ran =
        ran_pair(&learner->unpaired, associations, sender, m);
    struct ran_peers peers;

    if (m->procedure == RAN_NODE_SETUP) {
        take_node_setup(learner, ran, m);
    } else if (m->procedure != RAN_NODE_UPDATE) {
        ran_ue_lookup(&learner->waiting, associations, ran, m, &peers);
        ran_take_ue_message(&learner->waiting, &peers, m);
    } else if (m->node) {
        /* A RAN node's further associations start with this. */
        ran->association->user.ran_node = m->node;
    }
}

static void
take_message(void *learner_, const struct datagram *d,
             struct sctp_endpoint *sender, struct cursor bytes)
{
    struct ran_learner *learner = learner_;
    struct ran_message m;
    const char *error = ran_decode(learner->decoder, bytes, &m);

    if (error) {
        learn_malformed(learner->ctx, d, error);
    } else if (m.is_relevant && m.procedure == RAN_RESET) {
        take_reset(learner, sender, &m);
    } else if (m.is_relevant) {
        bool is_5g = learner->ctx->origin == ORIGIN_NGAP;

        learn_note_roles(learner->ctx, m.from_ran, is_5g ? ROLE_GNB : ROLE_ENB,
                         is_5g ? ROLE_AMF : ROLE_MME);
        m.is_late = sender->is_late;
        take_procedure(learner, sender, &m);
    }
    ran_message_destroy(&m);
}

void *
ran_create(struct learn_context *ctx, const struct ran_decoder *decoder)
{
    struct ran_learner *learner = xzalloc(sizeof *learner);

    learner->ctx = ctx;
    learner->decoder = decoder;
    sctp_init(&learner->sctp, ctx, decoder->sctp_port, decoder->sctp_ppid,
              take_message, learner);
    ran_waiting_init(&learner->waiting, ctx);
    exchanges_init_uncounted(&learner->unpaired, ctx);
    return learner;
}

void
ran_destroy(void *learner_)
{
    struct ran_learner *learner = learner_;

    sctp_destroy(&learner->sctp);
    ran_waiting_destroy(&learner->waiting);
    exchanges_destroy(&learner->unpaired);
    ran_stored_peers_clear(&learner->stored);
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
    ran_waiting_expire(&learner->waiting);
    exchanges_expire(&learner->unpaired);
}

void
ran_find_same_ue(const struct catalog *catalog, const struct session *s,
                 struct session_set *set)
{
    struct ran_session r;

    if (ran_session_parse(s, &r)) {
        size_t n;
        struct ran_session *all =
            ran_sessions_at_ran(catalog, &r.id.peers, r.id.ids, &n);

        for (size_t i = 0; i < n; i++) {
            session_set_add(set, all[i].session);
        }
        free(all);
    }
}
