/* SPDX-License-Identifier: Apache-2.0 */

/* What the learner offers a signalling protocol: the configuration, the clock,
 * the event counters, and the functions that commit and end sessions.
 *
 * A protocol keeps no session in its own memory.  When a response accepts a
 * request, the protocol finds the session in the catalog, builds a new session
 * from the old one and the two messages, and commits that.  So a malformed
 * message changes nothing, and a new process goes on where the last stopped.
 *
 * With each commit, the protocol says which tunnels its messages mention or
 * end.  The learner takes those tunnels from other sessions: see
 * sessions/owners/. */

#ifndef LEARN_CONTEXT_H
#define LEARN_CONTEXT_H 1

#include "learn/ip.h"
#include "learn/role.h"
#include "sessions/owners/owners.h"
#include "util.h"

enum learn_event {
    LEARN_ACCEPTED,    /* A procedure took effect. */
    LEARN_REJECTED,    /* The response refused the request. */
    LEARN_DUPLICATE,   /* A retransmission or a second copy of a frame. */
    LEARN_MALFORMED,   /* A message was skipped whole. */
    LEARN_NO_REQUEST,  /* A response to a request that was not seen. */
    LEARN_NO_RESPONSE, /* A request timed out. */
    LEARN_NO_SESSION,  /* A change to a session whose start was not seen. */
    LEARN_PEER_RESTART,
    LEARN_NOT_A_PEER, /* The sender is not in "peers". */
    LEARN_OVER_LIMIT, /* A session, a request or a fragment was refused. */
    N_LEARN_EVENTS,
};

/* Counts the events of the remote mirrors' packets, after the protocols. */
#define LEARN_MIRROR N_PROTOCOLS

/* Takes the 'now' at which a request came. */
typedef void request_time_cb(long long int time, void *aux);

/* The learner keeps one of these for each protocol. */
struct learn_context {
    enum origin origin;                /* Or LEARN_MIRROR. */
    const struct learn_config *config; /* May change between messages. */
    struct catalog *catalog;
    struct owners *owners;
    long long int now;   /* Monotonic, in microseconds. */
    long long int epoch; /* The time of day when 'now' was 0. */
    uint64_t counts[N_LEARN_EVENTS];
    size_t n_early_responses; /* They wait for a request, still uncounted. */
    bool is_rehearsal;        /* See learner_begin_rehearsal(). */
    struct link_roles roles;  /* Of the current datagram. */

    /* Calls 'cb' for each of the 'requests' that await a response. */
    void (*visit_requests)(const void *requests, request_time_cb *cb,
                           void *aux);
    const void *requests;
};

bool learn_commit(struct learn_context *, struct session *,
                  const struct tunnel_evidence *);
void learn_end_session(struct learn_context *, const struct session *,
                       unsigned int directions);
size_t learn_end_by_key(struct learn_context *, const char *key,
                        long long int changed_before);
void learn_mark_suspect(struct learn_context *, const struct session *);
void learn_malformed(struct learn_context *, const struct datagram *,
                     const char *why);

/* Returns the name under which the events of 'origin' are counted. */
static inline const char *
learn_source_name(enum origin origin)
{
    return origin == LEARN_MIRROR ? "mirror" : origin_name(origin);
}

static inline void
learn_count(struct learn_context *ctx, enum learn_event event)
{
    ctx->counts[event]++;
}

/* Says who exchanges the current datagram, if that is not known yet. */
static inline void
learn_note_roles(struct learn_context *ctx, bool from_access, enum role access,
                 enum role core)
{
    if (!ctx->roles.is_known) {
        ctx->roles = (struct link_roles) {true, from_access, access, core};
    }
}

/* Returns the time in microseconds since 1970, which is what sessions
 * store. */
static inline long long int
learn_time_of_day(const struct learn_context *ctx)
{
    return ctx->epoch + ctx->now;
}

/* Returns the 'changed' time that the next commit would get.  It is later than
 * that of every existing session, and no later than that of any future one. */
static inline long long int
learn_next_change_time(const struct learn_context *ctx)
{
    return MAX(learn_time_of_day(ctx), ctx->catalog->last_change + 1);
}

#endif /* learn/context.h */
