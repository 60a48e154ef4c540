/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes the containers and information elements that NGAP and S1AP encode
 * alike (TS 38.413 9.4.8, TS 36.413 9.3.7). */

#ifndef LEARN_RAN_IE_H
#define LEARN_RAN_IE_H 1

#include "learn/ran/message.h"
#include "learn/ran/per.h"

uint16_t ie_read_field(struct per *, struct per *value);
void ie_skip_field(struct per *);
void ie_end(struct per *, struct per_sequence *);
bool ie_end_and_find(struct per *, struct per_sequence *, uint16_t id,
                     struct per *value);

void ie_read_tunnel(struct per *, struct ran_tunnel *);
uint32_t ie_digest(const struct per *);

#endif /* learn/ran/ie.h */
