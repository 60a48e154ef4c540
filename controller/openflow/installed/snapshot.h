/* SPDX-License-Identifier: Apache-2.0 */

/* A snapshot of what is installed on a bridge: its replies to one batch of
 * requests.
 *
 * A "whole" snapshot reads every flow, as a plan needs.  A partial snapshot
 * reads only our counters and claims. */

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
    uint16_t tag;    /* The claim's tag, or 0 if it has a note. */
    bool had_claim;  /* Whether "mod-flows" has overwritten its claim. */
    bool exists;     /* A claim may outlive its meter. */
    bool has_others; /* Whether a flow that is not ours uses it. */
};

/* A FLOW_COUNTER, or a tagged flow with the note that its tag stands for. */
struct installed_counter {
    char *note;
    struct counts counts;
};

struct snapshot {
    enum ofp_version version;
    uint32_t ports_hash;
    struct ofputil_port_map ports;
    struct hmap meters; /* Of "struct installed_meter"s. */
    struct installed_counter *counters;
    size_t n_counters;
    struct reflect_claim *reflect_claims; /* Several after a broken update. */
    size_t n_reflect_claims;
    uint32_t mark_mask; /* The bits of pkt_mark that our flows match on. */
    struct lease lease;
    bool garbled; /* Whether a reply could not be decoded. */

    /* "flow" or "group" if such an item could not be decoded, for example for
     * an action of a later Open vSwitch.  Otherwise NULL. */
    const char *undecoded;

    struct conflicts conflicts; /* If partial, only those of groups. */

    /* Only in a whole snapshot. */
    struct hmap flows;     /* Ours, as "struct wire_flow"s. */
    uint8_t counter_table; /* The first with a FLOW_COUNTER, or 0. */
    uint8_t guard_reg;
    uint32_t guard_mask; /* What our hooks match of 'guard_reg', or 0. */
    bool matches_gtpu;   /* Whether any of ours matches GTP-U fields. */

    /* Only in a whole snapshot, for a program without tables of its own. */
    struct flow_list others; /* The flows that are not ours. */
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
