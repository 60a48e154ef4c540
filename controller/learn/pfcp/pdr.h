/* SPDX-License-Identifier: Apache-2.0 */

/* Resolves a session's PDRs against the rules that they name, to find which
 * packets each PDR matches, from which tunnel, and into which tunnel. */

#ifndef LEARN_PFCP_PDR_H
#define LEARN_PFCP_PDR_H 1

#include "learn/pfcp/sdf-filter.h"
#include "learn/pfcp/state.h"

#define PFCP_MAX_PDRS 256
#define PFCP_MAX_UE_ADDRESSES 64

enum pfcp_side {
    ARRIVING,
    LEAVING,
    N_PFCP_SIDES,
};

/* A PDR with several traffic endpoints has one of these for each endpoint. */
struct pfcp_pdr {
    const struct pfcp_rule *rule;     /* NULL if only its FAR is known. */
    const struct pfcp_rule *endpoint; /* May be NULL. */
    const struct pfcp_rule *far; /* NULL unless it forwards user traffic. */
    uint32_t precedence;
    struct pfcp_tunnel tunnels[N_PFCP_SIDES];
    enum direction directions[N_PFCP_SIDES];

    /* Carries downlink data forwarded in a handover. */
    bool forwards_handover;

    /* The PDR takes the packets that match any of 'filters', and an unknown
     * part of the packets that match any of 'opaque_filters'. */
    struct pfcp_filters filters;
    struct pfcp_filters opaque_filters;

    uint64_t ue_addresses; /* A bitmap of the session's UE addresses. */
};

struct pfcp_pdrs {
    struct pfcp_pdr *items;
    size_t n;
};

bool pfcp_pdrs_init(struct pfcp_pdrs *, const struct pfcp_state *,
                    struct session *);
void pfcp_pdrs_destroy(struct pfcp_pdrs *);

const struct pfcp_rule *pfcp_pdr_rule_with(const struct pfcp_pdr *,
                                           enum pfcp_field);
bool pfcp_pdr_needs_address(const struct pfcp_pdrs *, const struct pfcp_pdr *,
                            enum pfcp_side);

/* What pfcp_changes_summarize() finds in a request. */
enum {
    CHANGES_NAME_UPLINK = 1 << 0, /* A PDR has an F-TEID on the access side. */
    CHANGES_RELEASE = 1 << 1,     /* A rule goes, or a FAR stops forwarding. */
    CHANGES_NEED_CHOICE = 1 << 2, /* The UP function is to choose an F-TEID. */
    CHANGES_NAME_PEER = 1 << 3,   /* A FAR has a tunnel to send into. */
};

unsigned int pfcp_changes_summarize(const struct pfcp_rules *changes);
struct cursor pfcp_core_network_instance(const struct pfcp_rules *changes);

#endif /* learn/pfcp/pdr.h */
