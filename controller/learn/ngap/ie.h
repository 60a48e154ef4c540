/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes the information elements that NGAP's messages and transfers are made
 * of (TS 38.413 9.4.5). */

#ifndef LEARN_NGAP_IE_H
#define LEARN_NGAP_IE_H 1

#include "learn/ran/ie.h"

void ngap_read_tunnel(struct per *, struct ran_tunnel *);
uint8_t ngap_read_qfi(struct per *);
void ngap_read_qos(struct per *, struct ran_qos *);
void ngap_read_rates(struct per *, uint32_t kbps[N_DIRECTIONS]);

void ngap_skip_cause(struct per *);
void ngap_skip_slice(struct per *);
void ngap_skip_security_result(struct per *);
void ngap_skip_security_indication(struct per *);

#endif /* learn/ngap/ie.h */
