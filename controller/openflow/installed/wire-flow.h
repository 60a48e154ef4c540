/* SPDX-License-Identifier: Apache-2.0 */

/* A flow as OpenFlow encodes it.  In that form it is small, and a flow that
 * was parsed from text compares equal to the same flow read back from a
 * switch. */

#ifndef OPENFLOW_INSTALLED_WIRE_FLOW_H
#define OPENFLOW_INSTALLED_WIRE_FLOW_H 1

#include "openflow/openflow.h"
#include "openflow/program.h"
#include "openvswitch/hmap.h"

struct match;
struct ofpact;

struct wire_flow {
    struct hmap_node node;
    struct wire_flow *next; /* For the owner's use. */
    size_t rule;            /* Likewise. */

    uint64_t cookie;
    uint8_t table;
    uint16_t priority;
    bool expires;
    bool is_unsigned;  /* Whether its importance should be set and is not. */
    bool is_rewritten; /* Whether the switch has another cookie for it. */
    uint16_t match_size;
    uint16_t size;
    uint8_t data[]; /* The match, then the instructions. */
};

struct wire_flow *wire_flow_create(enum ofp_version, const struct match *,
                                   const struct ofpact *, size_t ofpacts_len);

uint32_t wire_flow_hash_match(const struct wire_flow *);
bool wire_flow_same_match(const struct wire_flow *, const struct wire_flow *);
bool wire_flow_same_effect(const struct wire_flow *, const struct wire_flow *);
int wire_flow_compare_places(const struct wire_flow *,
                             const struct wire_flow *);

void wire_flows_insert(struct hmap *, struct wire_flow *);
struct wire_flow *wire_flows_find(const struct hmap *,
                                  const struct wire_flow *);
void wire_flows_clear(struct hmap *);

struct ofpbuf *wire_flow_encode(const struct wire_flow *, enum ofp_version,
                                enum ofp_flow_mod_command);
void wire_flow_format(const struct wire_flow *, enum ofp_version, struct ds *);

static inline bool
wire_flow_is(const struct wire_flow *flow, enum flow_kind kind)
{
    return flow->cookie == (PROGRAM_COOKIE | kind);
}

static inline bool
wire_flow_is_claim(const struct wire_flow *flow)
{
    return wire_flow_is(flow, FLOW_CLAIM) || flow->cookie & TAG_CLAIM;
}

#endif /* openflow/installed/wire-flow.h */
