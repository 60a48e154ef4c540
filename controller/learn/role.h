/* SPDX-License-Identifier: Apache-2.0 */

/* What a signalling message shows of the two nodes that exchange it. */

#ifndef LEARN_ROLE_H
#define LEARN_ROLE_H 1

#include <stdbool.h>

enum role {
    ROLE_NONE,
    ROLE_GNB,
    ROLE_ENB,
    ROLE_AMF,
    ROLE_MME,
    ROLE_SGSN,
    ROLE_EPDG,
    ROLE_TWAN,
    ROLE_SMF, /* Or any other CP function of PFCP. */
    ROLE_UPF, /* Or any other UP function. */
    ROLE_SGW,
    ROLE_PGW,
    ROLE_GGSN,
    ROLE_MAG,
    ROLE_LMA,
    ROLE_NAS,
    ROLE_AAA,
    N_ROLES,
};

/* The access node is the end of a link that is nearer to the UE.  In PFCP, it
 * is the UP function. */
struct link_roles {
    bool is_known; /* If false, the other members are zero. */
    bool from_access;
    enum role access; /* ROLE_NONE if the message does not tell. */
    enum role core;   /* Likewise. */
};

#endif /* learn/role.h */
