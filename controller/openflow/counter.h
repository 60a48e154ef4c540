/* SPDX-License-Identifier: Apache-2.0 */

/* The flows that count packets, on the targets whose flows have notes. */

#ifndef OPENFLOW_COUNTER_H
#define OPENFLOW_COUNTER_H 1

#include "openflow/program.h"
#include "profile/profile.h"

bool counter_is_needed(enum traffic, const struct dnn *);

/* What a counter of marked packets is for. */
struct counter_class {
    enum traffic traffic;
    enum direction direction;
    const struct dnn *dnn; /* May be NULL. */
    unsigned int qi;       /* 0 for all that have no counter of their own. */
};

void counter_add_class(struct program *, unsigned int table,
                       unsigned int priority, const char *match,
                       struct counter_class);
void counter_add_skip(struct program *, unsigned int table,
                      unsigned int priority, const char *match,
                      const char *reason);

#endif /* openflow/counter.h */
