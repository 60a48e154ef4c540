/* SPDX-License-Identifier: Apache-2.0 */

/* What a profile makes of one packet.  The switch gets there by the compiled
 * flows; this is for saying what it did. */

#ifndef POLICY_EVALUATE_H
#define POLICY_EVALUATE_H 1

#include "policy/policy.h"

struct flow;

bool policy_traffic(const struct flow *, enum traffic *);
enum direction policy_direction(const struct profile *, const struct flow *);
struct qos policy_qos(const struct profile *, const struct flow *);
struct mark_dscp policy_decide(const struct profile *, const struct flow *,
                               const char *port);

#endif /* policy/evaluate.h */
