/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes the information elements that NGAP's messages and transfers are made
 * of (TS 38.413 9.4.5). */

#ifndef LEARN_NGAP_IE_H
#define LEARN_NGAP_IE_H 1

#include "learn/ran/per.h"
#include "sessions/model/session.h"

#define NGAP_N_QFIS 64

/* One end of a GTP-U tunnel.  An absent address is all zeros. */
struct ngap_tunnel {
    uint32_t teid;
    uint8_t ipv4[4];
    uint8_t ipv6[16];
};

/* QoS Flow Level QoS Parameters. */
struct ngap_qos {
    struct qos qos;
    bool may_preempt;
    bool not_preemptable;
    uint32_t mbr_kbps[N_DIRECTIONS];
    uint32_t gbr_kbps[N_DIRECTIONS];
};

bool ngap_tunnel_is_set(const struct ngap_tunnel *);

uint16_t ngap_read_field(struct per *, struct per *value);
void ngap_skip_field(struct per *);
void ngap_end(struct per *, struct per_sequence *);
bool ngap_end_and_find(struct per *, struct per_sequence *, uint16_t id,
                       struct per *value);

void ngap_read_tunnel(struct per *, struct ngap_tunnel *);
uint8_t ngap_read_qfi(struct per *);
void ngap_read_qos(struct per *, struct ngap_qos *);
void ngap_read_rates(struct per *, uint32_t kbps[N_DIRECTIONS]);

void ngap_skip_cause(struct per *);
void ngap_skip_slice(struct per *);
void ngap_skip_security_result(struct per *);
void ngap_skip_security_indication(struct per *);

#endif /* learn/ngap/ie.h */
