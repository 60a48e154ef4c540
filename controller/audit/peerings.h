/* SPDX-License-Identifier: Apache-2.0 */

/* Who exchanges which signalling with whom, and what keeps qosmapd from
 * following it. */

#ifndef AUDIT_PEERINGS_H
#define AUDIT_PEERINGS_H 1

#include "audit/discovery.h"
#include "audit/evidence.h"
#include "audit/records.h"
#include "learn/learner.h"
#include "learn/reason.h"

#define PEERINGS_MAX 32768

/* The datagrams of one protocol between two addresses. */
struct peering {
    struct peering_key {
        struct prefix ends[2]; /* In ascending order. */
        uint8_t origin;
    } key;
    struct sample first;

    /* By the end that sent them: all datagrams, and those that showed the
     * roles of the two ends, as a heartbeat does not. */
    uint64_t n_sent[2];
    uint64_t n_procedural[2];

    uint32_t roles[2]; /* A 1-bit for each "enum role". */
    int access_end;    /* Valid if either 'n_procedural' is nonzero. */

    bool knows_other[2]; /* By the end: it has done more than answer. */
    bool has_accepted;
    bool has_rejected;
    bool has_traffic; /* A tunnel that it set up has carried a G-PDU. */
    bool has_answer;  /* It has answered a setup that came by another path. */

    /* A 1-bit for each "enum reason" that it gives. */
    uint32_t faults;

    /* What the profile lacks, as a 1-bit for each index in the discovery's
     * configuration. */
    uint16_t ports;
    uint64_t mirrors;
    bool has_direct;    /* Some datagram has needed none of 'mirrors'. */
    bool needs_mirrors; /* A procedure has ended in one of them. */

    /* From peerings_judge(). */
    bool is_real;   /* The two ends talk to each other. */
    bool is_proven; /* Also, neither end can be a scanner. */
};

struct peerings {
    struct records all;
    struct evidence unreadable;
    struct evidence encrypted;
    uint64_t n_accepted;

    /* When a message was last seen to be lost, or 0. */
    long long int last_loss;

    /* Private. */
    const struct learn_config *config;
    uint64_t counts[N_LEARN_EVENTS];
    uint64_t n_unpaired;
    bool is_accepted; /* The last datagram has ended a procedure. */
    struct peering_request *requests;
    size_t n_requests;
    size_t allocated;
};

void peerings_init(struct peerings *, const struct learn_config *);
void peerings_destroy(struct peerings *);

void peerings_begin(struct peerings *, const struct learner *);
void peerings_request(struct peerings *, enum origin, struct peering **);
struct peering *peerings_add(struct peerings *, const struct learner *,
                             const struct sighting *, const struct sample *,
                             long long int now);
void peerings_note_route(const struct peerings *, struct peering *,
                         const struct discovery *, const struct datagram *,
                         const struct prefix *mirror);

const struct peering *peerings_find(const struct peerings *, enum origin,
                                    const struct prefix *,
                                    const struct prefix *);
void peerings_judge(struct peerings *);
bool peering_find_fault(const struct peering *, enum reason *);

/* Returns true if the protocol of 'p' gives GTP-U tunnels their classes. */
static inline bool
peering_gives_classes(const struct peering *p)
{
    return p->key.origin == ORIGIN_NGAP || p->key.origin == ORIGIN_S1AP
           || p->key.origin == ORIGIN_GTPV1C || p->key.origin == ORIGIN_GTPV2C;
}

#endif /* audit/peerings.h */
