/* SPDX-License-Identifier: Apache-2.0 */

/* A stage of a policy: rows of conditions, each with a result.
 *
 * ovs-ext/common/policy-types.h lists the stages and the fields. */

#ifndef POLICY_STAGE_H
#define POLICY_STAGE_H 1

#include "policy/packet.h"
#include "profile/profile.h"

/* With a 'mask', the condition is that the field has 'value' in those bits.
 * Otherwise it is that the field is in a set, which belongs to the profile. */
struct policy_condition {
    enum match_field field;
    uint32_t value;
    uint32_t mask;
    union {
        const struct ranges *ranges;
        const struct prefixes *prefixes; /* For an address. */
        const struct svec *ports;        /* For MATCH_IN_PORT. */
    };
};

struct policy_row {
    /* The packets that match.  The conditions are in order of their fields. */
    unsigned int traffic;    /* A 1-bit for each "enum traffic". */
    unsigned int directions; /* A 1-bit for each "enum direction". */
    struct policy_condition *conditions;
    size_t n_conditions;
    uint64_t fields; /* A MATCH_BIT() for each condition. */

    /* Of two rows that match a packet, that with the lower rank wins.  If
     * their ranks are equal, so are their results. */
    uint32_t rank;

    /* What in the profile the row comes from, as far as that applies.  'dnn'
     * and 'boundary' are also the results of the stages that find those. */
    struct loc loc;
    const struct rule *rule; /* Or a boundary's match. */
    const struct dnn *dnn;
    const struct boundary *boundary;

    /* The result, by stage. */
    union {
        struct { /* STAGE_DIRECTION. */
            enum direction direction;
            const char *direction_source;
        };
        bool holds;                      /* STAGE_*_NODE, STAGE_SIGNALLING. */
        const struct dscp_map *remap;    /* STAGE_REMAP_*. */
        struct qos qos;                  /* STAGE_{DSCP,QFI}_CLASS. */
        const struct qos_table *table;   /* STAGE_MAP. */
        struct marking marks[N_HEADERS]; /* The other stages of marking. */
        enum reflect_op reflect;         /* STAGE_MAKE_RULE. */
    };
};

void row_require(struct policy_row *, struct policy_condition);
bool row_matches(const struct policy_row *, const struct packet_fields *,
                 enum direction, uint64_t ignored_fields);
bool row_takes_protocol(const struct policy_row *, uint8_t outer_protocol);

struct stage {
    /* Rows that can match the same packet are in order of rank. */
    struct policy_row *rows;
    size_t n_rows;
    size_t allocated;

    /* Whether the stage depends on the direction.  A packet whose direction is
     * unknown takes such a stage once for each. */
    bool is_per_direction;

    /* Whether the longest prefix wins.  If so, each row's first condition is
     * on an address, and the bits by which the matching prefix is short of
     * MAX_PREFIX_LENGTH add to the row's rank. */
    bool is_by_prefix;
};

#define MAX_PREFIX_LENGTH 128

struct policy_row *stage_add_row(struct stage *, struct policy_row);
void stage_destroy(struct stage *);

uint64_t stage_get_fields(const struct stage *);
unsigned int stage_get_traffic(const struct stage *);
const struct policy_row *stage_lookup(const struct stage *,
                                      const struct packet_fields *,
                                      enum direction);

typedef void row_func(const struct policy_row *, void *aux);
void stage_visit_rows(const struct stage *, row_func *, void *aux);

#endif /* policy/stage.h */
