/* SPDX-License-Identifier: Apache-2.0 */

/* A program: what a profile compiles to for one target.  That is OpenFlow
 * flows, in ovs-ofctl's syntax, and meters. */

#ifndef OPENFLOW_PROGRAM_H
#define OPENFLOW_PROGRAM_H 1

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "bitmap.h"
#include "openflow/cookie.h"
#include "openflow/layout.h"
#include "openvswitch/compiler.h"
#include "svec.h"

struct ds;

#define PROGRAM_N_TABLES 32
#define PROGRAM_N_METERS 65536
#define PROGRAM_N_METER_RANGES 16 /* Tried if the first is in use. */
#define PROGRAM_MAX_FLOWS 1000000

/* A "hook" is a flow in table 0 that diverts packets to our tables. */
#define PROGRAM_HOOK_PRIORITY UINT16_MAX

/* The last action of a hook.  Unlike "resubmit(,0)", it keeps what table 0
 * does on a miss, such as sending the packet to a controller. */
#define PROGRAM_HOOK_RETURN "output:TABLE"

struct program_flow {
    enum flow_kind kind;
    unsigned int table;
    unsigned int priority;
    size_t rule;  /* With FLOW_RULE, the rule's place in the profile. */
    char *text;   /* Match and actions, as for program_add(). */
    char *reason; /* NULL if it is the same as for the flow before. */

    /* Marking works without this flow, which some switches refuse. */
    bool is_optional;
};

struct program_meter {
    uint32_t id;
    uint32_t rate_kbps;
    uint32_t burst_kbits;
};

/* The settings for reflective rules: see reflect-claim.h.  All zeros if
 * nothing is reflective. */
struct reflect_claim {
    uint32_t digest; /* Of the idle time, and the DNNs' modes and pools. */
    uint32_t limit;
    uint32_t subscriber_limit;
};

struct program {
    struct layout layout;
    struct program_flow *flows;
    size_t n_flows;
    struct program_meter *meters;
    size_t n_meters;

    /* If the meters' claims have tags instead of notes, they are the first
     * flows, in the meters' order, and this has each meter's
     * "DSCPS,BOUNDARY". */
    struct svec meter_labels;

    size_t n_rules;
    unsigned int first_rule_table;
    struct svec ports; /* The ports that the profile names, sorted. */

    struct reflect_claim reflect_claim;

    /* What else the target installs, in a form that is private to it. */
    void *target_data;
    void (*destroy_target_data)(void *);

    /* Private. */
    size_t allocated;
    size_t allocated_meters;
    unsigned long meter_ids[BITMAP_N_LONGS(PROGRAM_N_METERS)]; /* In use. */
    char *reason;
};

void program_explain(struct program *, const char *format, ...)
    OVS_PRINTF_FORMAT(2, 3);
struct program_flow *program_add(struct program *, unsigned int table,
                                 unsigned int priority, const char *format,
                                 ...) OVS_PRINTF_FORMAT(4, 5);
struct program_flow *program_add_note(struct program *, enum flow_kind,
                                      unsigned int table,
                                      unsigned int priority, const char *match,
                                      const char *format, ...)
    OVS_PRINTF_FORMAT(6, 7);
uint32_t program_add_meter(struct program *, const char *identity,
                           uint32_t rate_kbps, uint32_t burst_kbits);
bool program_meter_is_signed(const struct program_meter *,
                             uint32_t first_meter);
void program_put_meter(struct program *, struct program_meter);
void program_sort(struct program *);
void program_format_meter(const struct program_meter *, struct ds *);
void program_format_flow(const struct program_flow *, struct ds *);
void program_destroy(struct program *);

static inline bool
program_is_full(const struct program *program)
{
    return program->n_flows > PROGRAM_MAX_FLOWS;
}

#endif /* openflow/program.h */
