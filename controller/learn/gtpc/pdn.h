/* SPDX-License-Identifier: Apache-2.0 */

/* A PDN connection on one interface, and its conversion to and from a session.
 * Where both S11 and S5/S8 are captured, a connection has a session for
 * each. */

#ifndef LEARN_GTPC_PDN_H
#define LEARN_GTPC_PDN_H 1

#include "learn/gtpc/keys.h"
#include "learn/gtpc/nodes.h"

struct gtpc_pdn {
    /* Has the name, DNN, addresses and AMBR.  Its flows, keys and state are
     * made from the members below. */
    struct session *session;

    enum gtpc_interface interface;
    struct gtpc_endpoint ends[GTPC_N_SIDES];
    uint16_t counters[GTPC_N_SIDES]; /* Or GTPC_NO_COUNTER. */

    uint64_t subscriber; /* A digest, to keep IMSIs out of sight, or 0. */

    /* Only the first CSID counts.  A 'node_size' of 0 means no set. */
    struct gtpc_fq_csid sets[GTPC_N_OWNERS];

    bool not_ip;
    uint8_t default_ebi;

    /* A 1-bit for each bearer.  If the default bearer's bit is 0, the
     * connection has ended. */
    uint16_t ebis;
    struct gtpc_bearer bearers[GTPC_N_EBIS]; /* By EBI. */

    bool is_changed; /* Needs to be stored. */
};

struct gtpc_pdn *gtpc_pdn_create(enum gtpc_interface,
                                 const struct gtpc_endpoint[GTPC_N_SIDES],
                                 uint8_t default_ebi);
struct gtpc_pdn *gtpc_pdn_load(const struct session *);
bool gtpc_pdn_store(struct gtpc_pdn *, const struct gtpc_nodes *,
                    const struct tunnel_evidence *);
void gtpc_pdn_destroy(struct gtpc_pdn *);

struct gtpc_bearer *gtpc_pdn_add_bearer(struct gtpc_pdn *, uint8_t ebi);
void gtpc_pdn_remove_bearers(struct gtpc_pdn *, uint16_t ebis);

static inline bool
gtpc_pdn_has(const struct gtpc_pdn *pdn, uint8_t ebi)
{
    return pdn->ebis & (1U << ebi);
}

#endif /* learn/gtpc/pdn.h */
