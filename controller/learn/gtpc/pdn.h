/* SPDX-License-Identifier: Apache-2.0 */

/* A PDN connection on one interface, and its conversion to and from a session.
 * Where both S11 and S5/S8 are captured, a connection has a session for
 * each. */

#ifndef LEARN_GTPC_PDN_H
#define LEARN_GTPC_PDN_H 1

#include "bitmap.h"
#include "learn/gtpc/keys.h"
#include "learn/gtpc/nodes.h"

/* A new bearer has no EBI until the response.  Meanwhile it is "pending", and
 * has an index above those of the EBIs. */
#define GTPC_MAX_PENDING 4
#define GTPC_N_BEARERS (GTPC_N_EBIS + GTPC_MAX_PENDING)
#define GTPC_ALL_BEARERS UINT32_MAX
#define GTPC_PENDING_BEARERS (GTPC_ALL_BEARERS << GTPC_N_EBIS)

#define GTPC_MAX_ALIASES 2

struct gtpc_pdn {
    /* Has the name, DNN, addresses and AMBR.  Its flows, keys and state are
     * made from the members below. */
    struct session *session;

    enum gtpc_interface interface;
    struct gtpc_endpoint ends[GTPC_N_SIDES];
    uint16_t counters[GTPC_N_SIDES]; /* Or GTPC_NO_COUNTER. */

    /* The ends with the other addresses that messages have shown for them, as
     * across a NAT.  Each has one address at most. */
    bool has_aliases;
    struct gtpc_endpoint aliases[GTPC_N_SIDES][GTPC_MAX_ALIASES];

    uint64_t subscriber; /* A digest, to keep IMSIs out of sight, or 0. */

    /* Only the first CSID counts.  A 'node_size' of 0 means no set. */
    struct gtpc_fq_csid sets[GTPC_N_OWNERS];

    bool not_ip;

    /* This stands for one bearer whose creation was missed.  It is not known
     * which connection has that bearer, nor if it is the default bearer. */
    bool is_orphan;
    uint8_t default_ebi;

    bool is_changed; /* Needs to be stored. */

    /* Its end is only a guess, so other protocols keep its tunnels. */
    bool may_live_on;

    /* A 1-bit for each bearer.  The other 'bearers' are undefined. */
    uint32_t ebis;
    struct gtpc_bearer bearers[GTPC_N_BEARERS]; /* By EBI. */
};

/* Iterates 'EBI' over the bearers of 'PDN', including the pending ones. */
#define GTPC_FOR_EACH_EBI(EBI, PDN) ULLONG_FOR_EACH_1 (EBI, (PDN)->ebis)

struct gtpc_pdn *gtpc_pdn_create(enum gtpc_interface,
                                 const struct gtpc_endpoint[GTPC_N_SIDES],
                                 uint8_t default_ebi, bool is_orphan);
struct gtpc_pdn *gtpc_pdn_load(const struct session *);
bool gtpc_pdn_store(struct gtpc_pdn *, const struct gtpc_nodes *,
                    const struct tunnel_evidence *);
void gtpc_pdn_destroy(struct gtpc_pdn *);

struct gtpc_bearer *gtpc_pdn_add_bearer(struct gtpc_pdn *, uint8_t ebi);
void gtpc_pdn_remove_bearers(struct gtpc_pdn *, uint32_t ebis);

bool gtpc_pdn_has_node(const struct gtpc_pdn *, enum gtpc_side,
                       const struct gtpc_endpoint *);
void gtpc_pdn_note_address(struct gtpc_pdn *, enum gtpc_side,
                           const struct prefix *);

static inline bool
gtpc_pdn_has(const struct gtpc_pdn *pdn, size_t ebi)
{
    return pdn->ebis & (1U << ebi);
}

#endif /* learn/gtpc/pdn.h */
