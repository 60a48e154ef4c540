/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps each half of an exchange about a UE until the other half arrives.
 *
 * NGAP and S1AP have no sequence numbers.  So a half waits under its UE,
 * procedure and session, and replaces any earlier half there.  Modifications
 * queue instead, since a core may send a second before the first is answered.
 *
 * A response waits too, since a mirror may reorder frames.  The limits are
 * those of learn/exchange.h. */

#ifndef LEARN_RAN_WAITING_H
#define LEARN_RAN_WAITING_H 1

#include "learn/ran/session.h"
#include "openvswitch/hmap.h"

/* In place of a session's ID, for a half that is about the whole UE. */
#define RAN_WHOLE_UE RAN_N_SESSION_IDS

/* A core node answers a path switch well within this time. */
#define RAN_PATH_SWITCH_USEC 5000000

/* A mirror shows a response before its request by less than this time. */
#define RAN_SWAP_USEC 250000

/* What a request or a response says of one session. */
struct ran_half {
    enum ran_procedure procedure;
    enum ran_kind kind; /* RAN_FAILURE also if just this session failed. */
    struct ran_ids ids;
    unsigned int session_id;
    const struct ran_transfer *transfer; /* Never NULL. */

    bool has_ambr; /* The UE-AMBR. */
    uint32_t ambr_kbps[N_DIRECTIONS];

    bool is_optional; /* It is not counted if the other half never comes. */
    bool is_late;     /* As in "struct ran_message". */

    /* A request that may be of an earlier exchange than its response, or a
     * response that has answered such a request and may yet answer its own. */
    bool is_in_doubt;

    /* Only for a request. */
    bool made_session;        /* A refusal must end the session. */
    bool is_void;             /* A release has overtaken the response. */
    uint64_t superseded_qfis; /* A later modification has decided these. */
};

struct ran_waiting_list {
    struct ovs_list list; /* Oldest first. */
    size_t n;
    size_t n_bytes;
};

struct ran_waiting {
    struct learn_context *ctx;
    struct hmap by_ue;
    struct ran_waiting_list requests;
    struct ran_waiting_list responses;
    uint64_t serial;
};

void ran_waiting_init(struct ran_waiting *, struct learn_context *);
void ran_waiting_destroy(struct ran_waiting *);
void ran_waiting_expire(struct ran_waiting *);

void ran_waiting_put(struct ran_waiting *, const struct ran_peers *,
                     const struct ran_half *);
const struct ran_half *ran_waiting_peek(const struct ran_waiting *,
                                        const struct ran_peers *,
                                        const struct ran_half *);
struct ran_half *ran_waiting_take(struct ran_waiting *,
                                  const struct ran_peers *,
                                  const struct ran_half *);
void ran_half_free(struct ran_half *);

void ran_waiting_note_release(struct ran_waiting *, const struct ran_peers *,
                              struct ran_ids, unsigned int session_id);
void ran_waiting_note_setup(struct ran_waiting *, const struct ran_peers *,
                            struct ran_ids, unsigned int session_id);
void ran_waiting_note_context(struct ran_waiting *, const struct ran_peers *,
                              struct ran_ids);

#endif /* learn/ran/waiting.h */
