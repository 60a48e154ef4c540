/* SPDX-License-Identifier: Apache-2.0 */

/* Adds the flows that count packets by class.  Each has a "note" action that
 * says what it counts, so these are only for Open vSwitch. */

#ifndef OPENFLOW_COUNTER_H
#define OPENFLOW_COUNTER_H 1

#include "openflow/program.h"
#include "policy/policy.h"

/* The marked packets that a counter is for. */
struct counter_class {
    enum traffic traffic;
    enum direction direction;
    const struct dnn *dnn; /* May be NULL. */
    unsigned int qi;       /* 0 for all that have no counter of their own. */
};

/* Calls counter_add_class() with each match for the packets of a class. */
typedef void counter_func(const struct counter_class *, void *aux);

void counter_add_classes(const struct policy *, struct program *,
                         counter_func *, void *aux);
void counter_add_class(struct program *, unsigned int table,
                       unsigned int priority, const char *match,
                       const struct counter_class *);
void counter_add_skip(struct program *, unsigned int table,
                      unsigned int priority, const char *match,
                      const char *reason);

#endif /* openflow/counter.h */
