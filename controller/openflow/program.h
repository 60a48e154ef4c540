/* SPDX-License-Identifier: Apache-2.0 */

/* A compiled profile: OpenFlow flows in ovs-ofctl's syntax. */

#ifndef OPENFLOW_PROGRAM_H
#define OPENFLOW_PROGRAM_H 1

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "bitmap.h"
#include "openflow/reflect-claim.h"
#include "openvswitch/compiler.h"
#include "svec.h"
#include "targets/target.h"

struct ds;

/* "qosmap" in ASCII.  Every flow with this cookie under this mask is ours. */
#define PROGRAM_COOKIE UINT64_C(0x716f736d61700000)
#define PROGRAM_COOKIE_MASK UINT64_C(0xffffffffffff0000)

/* "qo".  So is every flow with this importance: see
 * openflow/installed/flow-owner.h. */
#define PROGRAM_SIGNATURE 0x716f

/* The rest of the cookie.  openflow13/cookie.h has the values from 0x1000. */
enum flow_kind {
    FLOW_PLAIN,
    FLOW_RULE,    /* Its table and priority are a slot: see slots.h. */
    FLOW_COUNTER, /* Its note says what it counts. */
    FLOW_CLAIM,   /* No packet gets here.  Its note says what else is ours. */
};

/* A note is text, with commas between these, of which the last is any text:
 *
 *     class,TRAFFIC,DIRECTION,5QI,DNN
 *     skip,REASON
 *     meter,ID,DSCPS,BOUNDARY
 *     reflection,DIGEST,LIMIT,SUBSCRIBER_LIMIT
 *
 * So a switch can tell its counts and its meters to a later process. */

#define PROGRAM_N_TABLES 32
#define PROGRAM_N_METERS 65536
#define PROGRAM_N_METER_RANGES 16 /* For when the first has another's. */
#define PROGRAM_MAX_FLOWS 1000000

/* The priority of the flows in table 0 that divert packets to our tables. */
#define PROGRAM_HOOK_PRIORITY UINT16_MAX

/* The last action of those flows.  Unlike "resubmit(,0)", it keeps what table
 * 0 does on a miss, such as sending the packet to a controller. */
#define PROGRAM_HOOK_RETURN "output:TABLE"

struct program_flow {
    enum flow_kind kind;
    unsigned int table;
    unsigned int priority;
    size_t rule;  /* With FLOW_RULE, the rule's place in the profile. */
    char *text;   /* Match and actions, as for program_add(). */
    char *reason; /* NULL if it is the same as for the flow before. */
};

struct program_meter {
    uint32_t id;
    uint32_t rate_kbps;
    uint32_t burst_kbits;
};

struct program {
    struct layout layout; /* Its target is not NULL. */
    struct program_flow *flows;
    size_t n_flows;
    struct program_meter *meters;
    size_t n_meters;
    struct svec meter_labels; /* For openflow13, each's "DSCPS,BOUNDARY". */

    size_t n_rules;
    unsigned int first_rule_table;
    struct svec ports; /* That the profile names, sorted. */

    struct reflect_claim reflect_claim;
    struct image *image; /* For ovs-bpf, otherwise NULL. */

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
void program_add_note(struct program *, enum flow_kind, unsigned int table,
                      unsigned int priority, const char *match,
                      const char *format, ...) OVS_PRINTF_FORMAT(6, 7);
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
