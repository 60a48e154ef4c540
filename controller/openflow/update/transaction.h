/* SPDX-License-Identifier: Apache-2.0 */

/* Carries out a plan on a switch, one batch at a time.
 *
 * The flows change in one bundle, if the switch has bundles.  If the switch
 * refuses a change before any flow has changed, the meters and claims that
 * were added are deleted again. */

#ifndef OPENFLOW_UPDATE_TRANSACTION_H
#define OPENFLOW_UPDATE_TRANSACTION_H 1

#include "openflow/update/plan.h"

/* The caller fills in the first five members, and zeros the rest. */
struct transaction {
    const struct plan *plan;
    struct channel *channel;
    bool use_bundle;
    enum plan_step step; /* The step in progress. */
    enum plan_step last_step;

    enum ofperr error; /* The first from the switch, or 0. */
    bool is_refused;   /* Whether 'error' kept the new flows out. */

    /* Private. */
    size_t n_sent; /* Of the changes in 'step'. */
    bool is_bundle_open;
};

bool transaction_run(struct transaction *);

#endif /* openflow/update/transaction.h */
