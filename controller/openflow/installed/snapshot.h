/* SPDX-License-Identifier: Apache-2.0 */

/* What is installed on a bridge, as it answered one batch of requests. */

#ifndef OPENFLOW_INSTALLED_SNAPSHOT_H
#define OPENFLOW_INSTALLED_SNAPSHOT_H 1

#include "openflow/connection/channel.h"
#include "openflow/connection/lease.h"
#include "openflow/installed/conflicts.h"
#include "openflow/installed/flow-list.h"
#include "openflow/installed/flow-owner.h"
#include "openflow/installed/wire-flow.h"
#include "openvswitch/ofp-port.h"

struct counts {
    uint64_t packets;
    uint64_t bytes;
};

struct installed_meter {
    struct hmap_node node;
    struct program_meter config; /* Rate 0 for a kind we do not make. */
    struct counts seen;
    struct counts dropped;
    char *claim;     /* The rest of our claim's note, or NULL. */
    uint16_t tag;    /* That of openflow13's claim, or 0. */
    bool had_claim;  /* Whether its claim has been rewritten. */
    bool exists;     /* A claim may outlive its meter. */
    bool has_others; /* Whether a flow that is not ours uses it. */
};

/* A FLOW_COUNTER, or a flow of openflow13's with the note that it stands for.
 */
struct installed_counter {
    char *note;
    struct counts counts;
};

struct snapshot {
    enum ofp_version version;
    struct ofputil_port_map ports;
    uint32_t ports_hash;
    struct hmap meters; /* Of "struct installed_meter"s. */
    struct installed_counter *counters;
    size_t n_counters;
    struct reflect_claim *reflect_claims; /* Several after a broken update. */
    size_t n_reflect_claims;
    uint32_t mark_mask; /* The bits of pkt_mark that our flows match on. */
    struct lease lease;
    bool garbled; /* Whether a reply could not be decoded. */

    /* "flow" or "group" if the bridge has one that could not be decoded, as
     * with an action of a later Open vSwitch.  Otherwise NULL. */
    const char *undecoded;

    struct conflicts conflicts; /* Only with groups, unless it is whole. */

    /* Only in a whole snapshot. */
    struct hmap flows;     /* Ours, as "struct wire_flow"s. */
    uint8_t counter_table; /* The first with a FLOW_COUNTER, or 0. */
    uint8_t guard_reg;
    uint32_t guard_mask; /* What our hooks match of 'guard_reg', or 0. */
    bool matches_gtpu;   /* Whether some of ours are for ovs-ext. */

    /* Only in a whole one for openflow13. */
    struct flow_list others;
    bool first_fragments_have_ports;

    /* Private. */
    bool is_whole;
    struct owner_scan owners;
    size_t allocated;
};

void snapshot_init(struct snapshot *);
void snapshot_destroy(struct snapshot *);

void snapshot_request(struct snapshot *, struct channel *, bool whole,
                      bool with_meters, bool with_groups);
void snapshot_absorb(struct snapshot *, const struct program *, enum ofptype,
                     struct ofpbuf *);
void snapshot_finish(struct snapshot *, const struct program *);

struct installed_meter *snapshot_find_meter(const struct snapshot *,
                                            uint32_t id);
bool snapshot_has_meter(const struct snapshot *, const struct program_meter *);
bool snapshot_meter_is_taken(const struct snapshot *,
                             const struct program_meter *);
bool snapshot_has_meters(const struct snapshot *, const struct program *);

#endif /* openflow/installed/snapshot.h */
