/* SPDX-License-Identifier: Apache-2.0 */

/* The lines of a profile that do something, and what each kind of offload
 * makes of them.
 *
 * A NIC takes all of a packet's actions or none.  So a line that it could
 * follow still runs on the processor wherever one that it cannot applies too,
 * and the verdict then names that other line. */

#ifndef TARGETS_OFFLOAD_H
#define TARGETS_OFFLOAD_H 1

#include "profile/profile.h"

enum line_kind {
    LINE_GATEWAYS,
    LINE_QFI,
    LINE_QI_FROM_DSCP,
    LINE_DNN,
    LINE_BOUNDARY,

    LINE_PRESET,
    LINE_ENTRY,
    LINE_DEFAULT,
    LINE_RULE,

    LINE_USER_DSCP,
    LINE_TUNNEL_DSCP,
    LINE_VLAN_PRIORITY,
    LINE_CLASS,

    LINE_LEARN,
    LINE_ENFORCE,
    LINE_GUARANTEE,
    LINE_REFLECTIVE,
    LINE_REFLECTION,
};

/* The pointers are NULL where they do not apply. */
struct line {
    enum line_kind kind;
    struct loc loc;
    const struct dnn *dnn;
    const struct qos_table *table;
    const struct markings *markings;
    const struct rule *match; /* The rule's, or the boundary's. */
    const struct boundary *boundary;
    const struct treatment *treatment;
};

struct lines {
    struct line *items;
    size_t n;
    size_t allocated;
};

/* The caller must free the items.  Those of one table are together. */
struct lines lines_collect(const struct profile *);
void lines_append(struct lines *, const struct line *);

unsigned int line_traffic(const struct line *);
bool line_needs_session(const struct profile *, const struct line *);

/* Returns true if 'line' only tells packets apart, and changes none. */
static inline bool
line_classifies(const struct line *line)
{
    return line->kind <= LINE_BOUNDARY;
}

/* How many of a line's packets the NIC handles alone. */
enum extent {
    EXTENT_WHOLE,
    EXTENT_PART,
    EXTENT_NONE,
};

struct judgement {
    enum extent extent;
    const char *why;      /* It follows "it".  NULL with EXTENT_WHOLE. */
    unsigned int culprit; /* Another line to take the place of "it", or 0. */
};

#define WHOLLY ((struct judgement){EXTENT_WHOLE, NULL, 0})
#define PARTLY(WHY) ((struct judgement){EXTENT_PART, WHY, 0})
#define NEVER(WHY) ((struct judgement){EXTENT_NONE, WHY, 0})

/* Each stores a judgement for each line. */
typedef void judge_func(const struct profile *, const struct lines *,
                        struct judgement[]);

judge_func judge_rte_flow; /* For ovs-ext. */
judge_func judge_tc;       /* For openflow13, which must take the profile. */

/* Returns the 'why' of what a line does that a NIC cannot, or NULL. */
typedef const char *obstacle_func(const struct line *);

void spoil_where_met(const struct lines *, struct judgement[],
                     obstacle_func *);
void spoil_everywhere(const struct lines *, struct judgement[],
                      obstacle_func *);

#endif /* targets/offload.h */
