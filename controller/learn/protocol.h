/* SPDX-License-Identifier: Apache-2.0 */

/* The functions that a signalling protocol provides to the learner.
 *
 * A protocol is a folder that defines one "struct protocol", and a line in
 * each of profile/protocols.h and profile/transports.c.  It turns datagrams
 * into sessions through learn/context.h, and does no I/O. */

#ifndef LEARN_PROTOCOL_H
#define LEARN_PROTOCOL_H 1

#include "learn/context.h"
#include "profile/transports.h"
#include "sessions/model/session-set.h"

#define NGAP_PPID 60
#define S1AP_PPID 18

struct protocol {
    /* Returns false if a datagram's payload is of another protocol with the
     * same port.  May be NULL. */
    bool (*recognizes)(struct cursor payload);

    /* Returns true if 'message' is of a kind that the protocol learns from and
     * that only a RAN node sends.  NULL except for NGAP and S1AP. */
    bool (*is_from_ran)(struct cursor message);

    /* Create and destroy the 'aux' that the other functions get.  The context
     * outlives 'aux'. */
    void *(*create)(struct learn_context *);
    void (*destroy)(void *aux);

    /* Processes a datagram whose sender is in the profile's "peers". */
    void (*input)(void *aux, const struct datagram *);

    /* Drops what has waited too long.  Called about once a second. */
    void (*expire)(void *aux);

    /* Removes the UE addresses of 's', which has just been assigned them, from
     * this protocol's sessions.  May be NULL. */
    void (*yield_addresses)(void *aux, const struct session *s);

    /* Adds to 'set' this protocol's sessions for the same UE as its session
     * 's', such as those in other DNNs.  May be NULL. */
    void (*find_same_ue)(const struct catalog *, const struct session *s,
                         struct session_set *set);

    /* Adds 'step' microseconds to the times of day in the sessions' states,
     * because the clock is about to be set by that much.  May be NULL. */
    void (*step_clock)(void *aux, long long int step);
};

#define DECLARE_PROTOCOL(ID, NAME, IS_DEFAULT) \
    extern const struct protocol NAME##_protocol;
SIGNALLING_PROTOCOLS(DECLARE_PROTOCOL)

#endif /* learn/protocol.h */
