/* SPDX-License-Identifier: Apache-2.0 */

/* What a PFCP session keeps in its 'state': what it knows of its two nodes,
 * and its rules. */

#ifndef LEARN_PFCP_STATE_H
#define LEARN_PFCP_STATE_H 1

#include "learn/pfcp/rules.h"

enum pfcp_role {
    ROLE_CP,
    ROLE_UP,
    N_PFCP_ROLES,
};

/* The start of the state, which is cheap to read and change without the
 * rules. */
struct pfcp_state_head {
    bool is_partial;               /* The establishment was not seen. */
    bool in_smf_set;               /* Outlives its CP function. */
    bool shares_association;       /* Ends with the SMF set's association. */
    uint32_t stamps[N_PFCP_ROLES]; /* 0 if not known. */
};

struct pfcp_state {
    struct pfcp_state_head head;
    struct pfcp_rules rules;
    uint8_t *bytes; /* The memory that 'rules' points into. */
};

bool pfcp_state_parse(const char *, struct pfcp_state *);
char *pfcp_state_format(const struct pfcp_state *);
void pfcp_state_destroy(struct pfcp_state *);

bool pfcp_state_get_head(const char *state, struct pfcp_state_head *);
void pfcp_state_set_head(char *state, const struct pfcp_state_head *);

#endif /* learn/pfcp/state.h */
