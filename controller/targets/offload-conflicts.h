/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the settings that block the offload of other settings. */

#ifndef TARGETS_OFFLOAD_CONFLICTS_H
#define TARGETS_OFFLOAD_CONFLICTS_H 1

#include "targets/offload.h"

/* Returns the 'why' of what a setting does that a NIC cannot, or NULL. */
typedef const char *obstacle_func(const struct setting *);

void offload_block_overlapping(const struct settings *,
                               struct offload_verdict[], obstacle_func *);
void offload_block_all(const struct settings *, struct offload_verdict[],
                       obstacle_func *);

#endif /* targets/offload-conflicts.h */
