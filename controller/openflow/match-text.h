/* SPDX-License-Identifier: Apache-2.0 */

/* Sets of values as OpenFlow matches, in ovs-ofctl's syntax.
 *
 * Each piece of text starts with a comma, as in ",gtpu_qfi=5".  The "put"
 * functions append one piece to a string.  The "add" function adds to a vector
 * several alternatives, of which a packet in the set matches at least one. */

#ifndef OPENFLOW_MATCH_TEXT_H
#define OPENFLOW_MATCH_TEXT_H 1

#include "lib/sets.h"
#include "ovs-ext/common/policy-types.h"

struct svec;

const char *match_text_family(int version);
void match_text_put_prefix(struct ds *, enum match_field,
                           const struct prefix *);
void match_text_put_port(struct ds *, const char *port);
char *match_text_get_port_name(const char *flow);

void match_text_add_range(struct svec *, const char *field, int n_bits,
                          int shift, uint64_t min, uint64_t max);

#endif /* openflow/match-text.h */
