/* SPDX-License-Identifier: Apache-2.0 */

/* Reads the key "aliases" of "learn".  Behind NAT, a tunnel has two addresses:
 * the one that signalling advertises, and the one that packets have on the
 * wire.  Each is an "alias" of the other. */

#ifndef PROFILE_ALIASES_H
#define PROFILE_ALIASES_H 1

#include "profile/yaml/values.h"

#define MAX_ALIASES 65536
#define MAX_ALIASES_OF_ADDRESS 64

struct alias {
    struct prefix address;
    struct prefix other;
    bool is_signalled; /* So 'other' is on the wire, and the only alias. */
};

/* Has each pair both ways round, sorted by 'address'. */
struct aliases {
    struct alias *items;
    size_t n;
};

void read_aliases(struct diags *, const struct node *, struct aliases *);

const struct alias *aliases_find(const struct aliases *, const struct prefix *,
                                 size_t *n);
bool aliases_assign(struct aliases *, const struct aliases *from);

#endif /* profile/aliases.h */
