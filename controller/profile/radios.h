/* SPDX-License-Identifier: Apache-2.0 */

/* Reads the profile's key "radios", which makes a daemon a radio site: it only
 * follows a shared database, and takes from that only the subscribers of its
 * own radios. */

#ifndef PROFILE_RADIOS_H
#define PROFILE_RADIOS_H 1

#include "profile/learn.h"

/* The database's server tests each address at each change of a row. */
#define RADIOS_MAX 256

struct radios {
    bool given;
    struct loc loc;
    struct prefixes addresses; /* Single addresses.  Empty for "any". */
};

void read_radios(struct diags *, const struct node *,
                 const struct learn_config *, struct radios *);

#endif /* profile/radios.h */
