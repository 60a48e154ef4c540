/* SPDX-License-Identifier: Apache-2.0 */

/* The profile key "enforce": what to do with traffic that exceeds its
 * session's MBR or AMBR. */

#ifndef PROFILE_ENFORCE_H
#define PROFILE_ENFORCE_H 1

#include "profile/yaml/values.h"

struct enforcement {
    bool given;
    struct loc loc;
    bool mbr;
    bool ambr;
    uint8_t excess; /* EXCESS_*. */
    uint32_t burst_msec;
};

void read_enforcement(struct diags *, const struct node *,
                      struct enforcement *);

#endif /* profile/enforce.h */
