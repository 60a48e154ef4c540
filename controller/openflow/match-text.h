/* SPDX-License-Identifier: Apache-2.0 */

/* Sets of values as OpenFlow matches.
 *
 * A "term" is a piece of a match, such as ",gtpu_qfi=5".  These functions add
 * terms to a vector, of which a packet in the set matches at least one. */

#ifndef OPENFLOW_MATCH_TEXT_H
#define OPENFLOW_MATCH_TEXT_H 1

#include "lib/sets.h"

struct svec;

/* Which address of which IP header. */
enum address_field {
    OUTER_SRC,
    OUTER_DST,
    INNER_SRC,
    INNER_DST,
};

void match_text_put_family(struct ds *, int version);
void match_text_put_prefix(struct ds *, enum address_field,
                           const struct prefix *);
void match_text_put_port(struct ds *, const char *port);
char *match_text_get_port_name(const char *flow);

void match_text_add_prefixes(struct svec *, enum address_field,
                             const struct prefixes *, int version);
void match_text_add_ranges(struct svec *, const char *field, int n_bits,
                           const struct ranges *);
void match_text_add_qfis(struct svec *, const struct ranges *);
void match_text_add_vlans(struct svec *, const struct ranges *);
void match_text_add_traffic(struct svec *, unsigned int traffic);

#endif /* openflow/match-text.h */
