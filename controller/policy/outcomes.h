/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the markings that a policy can give a set of packets, such as those of
 * one QoS flow, of which only some fields are known.
 *
 * The interpreter runs once on the assumption that no row matches that tests
 * an unknown field.  That gives the usual outcome.  It then runs again for
 * each such row, and for their combinations, on the assumption that the row
 * does match.  Each run that ends otherwise gives an exception. */

#ifndef POLICY_OUTCOMES_H
#define POLICY_OUTCOMES_H 1

#include "policy/interpreter.h"

#define MAX_OUTCOMES 17
#define MAX_ASSUMPTIONS 6

/* A set of packets in a tunnel. */
struct packet_set {
    const struct flow *flow;  /* Has the known fields, but no inner address. */
    uint64_t unknown;         /* A MATCH_BIT() for each other field. */
    struct prefix ue;         /* The UE's network, or all zeros. */
    enum direction direction; /* Tells at which end the UE is. */
};

/* Rows that are assumed to match, in the order of their stages. */
struct assumptions {
    size_t n;
    enum policy_stage stages[MAX_ASSUMPTIONS];
    const struct policy_row *rows[MAX_ASSUMPTIONS];
};

/* What becomes of one header. */
struct header_outcome {
    int dscp; /* Negative unless it is the same whatever DSCPs arrive. */
    struct choice choice;
    bool needs_direction;    /* It is kept, since the directions disagree. */
    unsigned int remap_line; /* Of a boundary's map that affects it, or 0. */
};

struct outcome {
    int variant; /* As given to outcomes_add(). */
    struct assumptions assumed;

    /* If true, the profile guesses the class, from the field that the last
     * assumption is about, and the members below are zero. */
    bool is_guessed;

    struct qos qos;
    enum policy_stage qos_stage;
    const struct dnn *dnn;
    struct header_outcome headers[N_HEADERS];
};

/* The usual outcome, followed by the exceptions.  Initialize it to all zeros.
 */
struct outcomes {
    size_t n;
    bool is_cut; /* There may be further exceptions. */
    struct outcome items[MAX_OUTCOMES];
};

void outcomes_add(struct outcomes *, const struct policy *,
                  const struct packet_set *, int variant,
                  long long int *budget);

#endif /* policy/outcomes.h */
