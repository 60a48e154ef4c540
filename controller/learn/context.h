/* SPDX-License-Identifier: Apache-2.0 */

/* What a signalling protocol gives the learner, and what it gets.
 *
 * A protocol keeps nothing of a session to itself.  When a response accepts a
 * request, it finds the session in the catalog, builds the next one from that
 * and the two messages, and commits it.  So a malformed message changes
 * nothing, and a new process goes on where the last one stopped.
 *
 * A protocol tells the learner which tunnels its messages name or end, and the
 * learner takes those from other sessions: see owners.h. */

#ifndef LEARN_CONTEXT_H
#define LEARN_CONTEXT_H 1

#include "learn/ip.h"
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
    LEARN_NOT_A_PEER, /* Its sender is not in "peers". */
    LEARN_OVER_LIMIT, /* A session, a request or a fragment was refused. */
    N_LEARN_EVENTS,
};

/* A protocol's view of the learner. */
struct learning {
    const struct learn_config *config; /* May change between messages. */
    struct catalog *catalog;
    struct owners *owners;
    long long int now;   /* In microseconds, by a clock that is never set. */
    long long int epoch; /* The time of day when 'now' was 0. */
    uint64_t counts[N_LEARN_EVENTS];

    /* Private. */
    enum origin origin;
};

bool learning_commit(struct learning *, struct session *,
                     const struct tunnel_evidence *);
void learning_accept(struct learning *, struct session *,
                     const struct tunnel_evidence *);
void learning_end(struct learning *, const struct session *,
                  unsigned int directions);
size_t learning_end_all(struct learning *, const char *key,
                        long long int changed_before);
void learning_suspect(struct learning *, const struct session *);
void learning_malformed(struct learning *, const struct datagram *,
                        const char *why);

static inline void
learning_count(struct learning *l, enum learn_event event)
{
    l->counts[event]++;
}

/* Returns the time in microseconds since 1970, for what is stored. */
static inline long long int
learning_time_of_day(const struct learning *l)
{
    return l->epoch + l->now;
}

/* Returns a time that is after the 'changed' of every session so far, and not
 * after that of any to come. */
static inline long long int
learning_next_change(const struct learning *l)
{
    return MAX(learning_time_of_day(l), l->catalog->last_change + 1);
}

/* Datagrams that have 'ip_protocol' and, if that is UDP, 'port' at one end. */
struct transport {
    uint8_t ip_protocol;
    uint16_t port;
};

struct protocol {
    const struct transport *transports; /* Ends with one of all zeros. */

    /* Makes and frees the 'aux' of the others.  The argument outlives it. */
    void *(*create)(struct learning *);
    void (*destroy)(void *aux);

    /* Takes a datagram from a peer. */
    void (*input)(void *aux, const struct datagram *);

    /* Drops what has waited too long.  Called about once a second. */
    void (*expire)(void *aux);

    /* Takes the UE addresses of 's', which has just been given them, from
     * their earlier owners.  May be NULL. */
    void (*yield_addresses)(void *aux, const struct session *s);

    /* Adds 'step' to the times of day in the sessions' states, as the clock is
     * about to be set by that much.  May be NULL. */
    void (*step_clock)(void *aux, long long int step);
};

#define DECLARE_PROTOCOL(ID, NAME, IS_DEFAULT) \
    extern const struct protocol NAME##_protocol;
SIGNALLING_PROTOCOLS(DECLARE_PROTOCOL)

#endif /* learn/context.h */
