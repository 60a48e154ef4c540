/* SPDX-License-Identifier: Apache-2.0 */

/* Prints what a profile makes of a packet, in the operator's terms. */

#ifndef CLI_EXPLAIN_H
#define CLI_EXPLAIN_H 1

#include "policy/interpreter.h"

struct reflect_stats;

/* Why the sessions give a G-PDU no class.  The last two may be NULL. */
struct no_class {
    const char *fact;
    const char *likely_cause;
    const char *mend;
};

void explain_packet(const struct flow *, bool has_outer);
void explain_outer_only(const char *target_name, const struct flow *);
void explain_skip(enum skip);
void explain_verdict(const struct profile *, const struct flow *,
                     const struct verdict *, const struct no_class *,
                     bool outer_only);
void explain_reflection(const struct profile *, const struct verdict *,
                        const struct reflect_stats *made, bool has_history);

#endif /* cli/explain.h */
