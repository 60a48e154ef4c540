/* SPDX-License-Identifier: Apache-2.0 */

/* An F-TEID: the TEID and addresses at one end of a control tunnel or a
 * bearer. */

#ifndef LEARN_GTPC_ENDPOINT_H
#define LEARN_GTPC_ENDPOINT_H 1

#include "lib/sets.h"

/* An absent F-TEID has no addresses. */
struct gtpc_endpoint {
    uint32_t teid;
    uint8_t n_addresses;
    struct prefix addresses[2]; /* IPv4 first. */
};

/* Returns true if 'a' and 'b' have an address in common. */
static inline bool
gtpc_same_node(const struct gtpc_endpoint *a, const struct gtpc_endpoint *b)
{
    for (size_t i = 0; i < a->n_addresses; i++) {
        for (size_t j = 0; j < b->n_addresses; j++) {
            if (prefix_equals(&a->addresses[i], &b->addresses[j])) {
                return true;
            }
        }
    }
    return false;
}

static inline bool
gtpc_same_endpoint(const struct gtpc_endpoint *a,
                   const struct gtpc_endpoint *b)
{
    return a->teid == b->teid && gtpc_same_node(a, b);
}

#endif /* learn/gtpc/endpoint.h */
