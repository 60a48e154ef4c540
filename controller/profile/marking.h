/* SPDX-License-Identifier: Apache-2.0 */

/* The keys "outer", "inner", "uplink" and "downlink", which say what to do to
 * a packet wherever a profile says so. */

#ifndef PROFILE_MARKING_H
#define PROFILE_MARKING_H 1

#include "ovs-ext/common/policy-types.h"
#include "profile/yaml/values.h"
#include "qosmap/action.h"

const char *direction_name(enum direction);
const char *header_name(enum header);

struct marking {
    bool given; /* If not, a weaker source decides.  "keep" counts as given. */
    struct dscp_mark mark;
    struct loc loc;
};

struct markings {
    struct marking at[N_DIRECTIONS][N_HEADERS];
};

static inline bool
dscp_mark_equals(struct dscp_mark a, struct dscp_mark b)
{
    return a.op == b.op && a.dscp == b.dscp;
}

bool markings_give(const struct markings *, enum direction);
bool markings_are_symmetric(const struct markings *);
char *dscp_to_text(uint8_t dscp);
void dscp_mark_format(struct dscp_mark, enum header, struct ds *);

/* The first keys of every YAML mapping that holds markings. */
enum {
    KEY_OUTER,
    KEY_INNER,
    KEY_UPLINK,
    KEY_DOWNLINK,
    N_MARKING_KEYS,
};
#define MARKING_KEYS                                          \
    {.name = "outer"}, {.name = "inner"}, {.name = "uplink"}, \
        {.name = "downlink"}

bool read_dscp(struct diags *, const struct node *, uint8_t *dscp);
bool read_dscp_or(struct diags *, const struct node *, const char *name,
                  const char *const words[], uint8_t *dscp);
void read_markings(struct diags *, const struct node *const values[],
                   struct markings *);
void require_markings(struct diags *, const struct node *,
                      const struct markings *);

#endif /* profile/marking.h */
