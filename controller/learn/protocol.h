/* SPDX-License-Identifier: Apache-2.0 */

/* The functions that a signalling protocol provides to the learner.
 *
 * A protocol is a folder that defines one "struct protocol", and a line in
 * profile/protocols.h.  It turns datagrams into sessions through
 * learn/context.h, and does no I/O. */

#ifndef LEARN_PROTOCOL_H
#define LEARN_PROTOCOL_H 1

#include "learn/context.h"

/* Datagrams that have 'ip_protocol' and, if that is UDP, 'port' at one end. */
struct transport {
    uint8_t ip_protocol;
    uint16_t port;
};

struct protocol {
    const struct transport *transports; /* Ends with one of all zeros. */

    /* Makes and frees the 'aux' of the others.  The argument outlives it. */
    void *(*create)(struct learn_context *);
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

#endif /* learn/protocol.h */
