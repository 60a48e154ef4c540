/* SPDX-License-Identifier: Apache-2.0 */

/* A packet as the conditions of a match see it. */

#ifndef POLICY_PACKET_H
#define POLICY_PACKET_H 1

#include "policy/interpreter.h"

enum {
    END_SRC,
    END_DST,
    N_ENDS
};

/* An IP packet's 5-tuple.  An absent address has version 0. */
struct tuple {
    struct prefix addresses[N_ENDS];
    uint32_t ports[N_ENDS];
    uint32_t protocol;
};

struct tuple tuple_of_outer(const struct flow *);
struct tuple tuple_of_user(const struct flow *, enum traffic);
const struct gtpu_key *key_of(const struct flow *, enum traffic);

/* One packet, taken to go one way. */
struct reading {
    const struct flow *flow;
    const struct gtpu_key *key; /* From key_of(). */
    const char *port;
    enum traffic traffic;
    struct tuple outer;
    struct tuple user;
    enum direction direction;
    int ue; /* END_SRC or END_DST. */
    const struct dnn *dnn;
    uint32_t dnn_number;
};

struct reading reading_make(const struct profile *, const struct flow *,
                            const char *port, const struct verdict *,
                            enum direction which);
bool reading_matches(const struct rule *, const struct reading *);

#endif /* policy/packet.h */
