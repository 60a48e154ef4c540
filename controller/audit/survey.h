/* SPDX-License-Identifier: Apache-2.0 */

/* Takes each frame of a capture once, and gathers all that an audit reports.
 *
 * Two learners follow the signalling.  One has the profile's settings, so a
 * G-PDU has a class exactly if qosmapd would give it one.  The other takes
 * whatever discovery.h finds, and so knows what the first has missed. */

#ifndef AUDIT_SURVEY_H
#define AUDIT_SURVEY_H 1

#include "audit/history.h"
#include "audit/traffic.h"
#include "replay/capture-learner.h"
#include "replay/frame.h"
#include "replay/local-datapath.h"

#define SURVEY_MAX_IPSEC_NETWORKS 4096

struct survey {
    const struct policy *policy;
    bool compares; /* Whether to find the DSCPs that the profile gives. */
    struct capture_learner actual;

    /* The second learner, and what it shows. */
    struct discovery discovery;
    struct catalog catalog;
    struct learner *learner;
    struct peerings peerings;
    struct subscribers subscribers;
    struct history history;

    struct traffic_table traffic;
    uint64_t n_frames;
    uint64_t n_g_pdus;
    uint64_t n_classified;
    uint64_t n_later_fragments;
    long long int first_usec;
    long long int last_usec;

    /* Unclassified G-PDUs at best effort, which only the second learner knows
     * to be voice. */
    struct evidence hidden_voice;

    struct evidence esp;

    /* Private. */
    struct decider *decider;
    struct records ipsec_networks;
    struct rule_clock clock;
    struct frame frame;
    struct surveyed_packet *packet; /* The one that 'learner' is taking. */
};

struct survey *survey_create(const struct policy *, bool compares,
                             const char *in_port);
void survey_destroy(struct survey *);

void survey_prefetch(const struct survey *, const struct block *);
void survey_input(struct survey *, const struct block *, const char *file);
void survey_finish(struct survey *);

/* How the nodes' packets travel.  Each member has a 1-bit for each protocol,
 * or for each of the discovery's ports or mirrors that the profile lacks. */
struct transport_needs {
    unsigned int protocols;
    unsigned int ports[N_PROTOCOLS];
    uint64_t mirrors;
    unsigned int gtpu_ports;
};

void survey_get_transports(const struct survey *, struct transport_needs *);
bool survey_is_near_ipsec(const struct survey *, const struct prefix *);

/* Returns true if routers serve 'dscp' no better than the default. */
static inline bool
dscp_is_best_effort(uint8_t dscp)
{
    enum {
        DSCP_LE = 1,
        DSCP_CS1 = 8
    };

    return !dscp || dscp == DSCP_LE || dscp == DSCP_CS1;
}

#endif /* audit/survey.h */
