/* SPDX-License-Identifier: Apache-2.0 */

/* Which rows make a difference, and how few priorities keep their order. */

#ifndef TARGETS_OPENFLOW13_PRUNE_H
#define TARGETS_OPENFLOW13_PRUNE_H 1

#include "targets/openflow13/rows.h"

bool rows_hide(struct rows *, size_t n, const struct cube *);
void rows_prune(struct rows *);
void rows_assign_levels(struct rows *);

#endif /* targets/openflow13/prune.h */
