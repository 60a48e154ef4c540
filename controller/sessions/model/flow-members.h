/* SPDX-License-Identifier: Apache-2.0 */

/* The keys of a flow's text, for flow-format.c and flow-parse.c. */

#ifndef SESSIONS_MODEL_FLOW_MEMBERS_H
#define SESSIONS_MODEL_FLOW_MEMBERS_H 1

#include "sessions/model/session.h"

enum flow_member_kind {
    KIND_DECIMAL,
    KIND_FLAG,
    KIND_ADDRESS,
    KIND_KEY,
    KIND_UE,
    KIND_DIRECTION,
    KIND_QFI,
    KIND_MARK,
    KIND_NETWORK,
    KIND_PORTS,
    KIND_NUMBERS,
    KIND_HEX_NUMBERS,
    KIND_TOS,
};

struct flow_member {
    const char *name;
    enum flow_member_kind kind;
    uint8_t offset;
    uint8_t size;
    uint8_t which; /* Which realm, header, end or number. */
    uint32_t min;
    uint32_t max;
};

/* Those that say which tunnel it is come first. */
enum {
    MEMBER_ADDRESS,
    MEMBER_TEID,
    MEMBER_GRE_KEY,
    MEMBER_UE,
};

extern const struct flow_member flow_members[];
extern const size_t n_flow_members; /* 32 at most. */

/* For a member that has a 'size'. */
uint32_t flow_member_get(const struct session_flow *,
                         const struct flow_member *);
void flow_member_set(struct session_flow *, const struct flow_member *,
                     uint32_t);

#endif /* sessions/model/flow-members.h */
