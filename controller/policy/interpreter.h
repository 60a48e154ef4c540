/* SPDX-License-Identifier: Apache-2.0 */

/* What a profile makes of one packet.  The switch gets there by the compiled
 * flows; this is for saying what it does, and why. */

#ifndef POLICY_INTERPRETER_H
#define POLICY_INTERPRETER_H 1

#include "policy/map.h"
#include "policy/skip.h"

struct flow;

enum qos_source {
    QOS_FROM_SESSION,
    QOS_FROM_QFI,
    QOS_FROM_DSCP,
    QOS_GUESS_REFUSED, /* One of those two gave a non-GBR flow a GBR 5QI. */
};

#define NO_HEADER UINT8_MAX

/* Members in pairs have the uplink and the downlink reading of a packet whose
 * direction is unknown, and otherwise the same twice. */
struct verdict {
    /* From policy_classify().  With a 'skip', only 'arrived' is valid. */
    enum skip skip;
    enum traffic traffic; /* TRAFFIC_IP only if it is no other kind. */
    enum direction direction;
    const char *direction_source; /* NULL if the direction is unknown. */
    const struct dnn *dnns[N_DIRECTIONS];
    const struct boundary *boundaries[N_DIRECTIONS];
    const struct boundary *boundary;          /* If the two agree. */
    const struct dscp_map *remaps[N_HEADERS]; /* Its tables, or NULL. */
    struct qos qos;
    enum qos_source qos_source;
    bool dnn_from_session;
    uint8_t arrived[N_HEADERS];  /* The DSCPs, or NO_HEADER. */
    uint8_t remapped[N_HEADERS]; /* After the boundary's tables. */
    uint8_t reflected;           /* The REFLECTED_* of the user's packet. */

    /* From policy_decide(), which may also find a 'skip'. */
    struct choice choices[N_DIRECTIONS][N_HEADERS];
    uint8_t leaving[N_HEADERS];
    uint8_t vlan_priority; /* Or DSCP_MAP_KEEP. */
    const struct treatment *treatment;
    bool is_guaranteed; /* If so, its queue is not that of 'treatment'. */

    /* What mark_dscp is to make a reflective rule of, if there is none. */
    enum reflect_op reflect;
};

void policy_classify(const struct profile *, const struct flow *,
                     const char *port, struct verdict *);
void policy_decide(const struct profile *, const struct flow *,
                   const char *port, struct verdict *);
bool verdict_agrees(const struct verdict *, enum header);

/* Returns true if the packet is of a kind and a DNN that have reflective
 * rules. */
static inline bool
verdict_is_reflective(const struct verdict *v)
{
    return (TRAFFIC_OF_USERS | TRAFFIC_OF_ESP) & (1U << v->traffic)
           && v->dnns[0] && v->dnns[0]->reflective;
}

#endif /* policy/interpreter.h */
