/* SPDX-License-Identifier: Apache-2.0 */

/* Takes one packet through the stages of a policy, in order to say what a
 * switch does to it and why. */

#ifndef POLICY_INTERPRETER_H
#define POLICY_INTERPRETER_H 1

#include "policy/map.h"
#include "policy/policy.h"
#include "policy/skip.h"

#define NO_HEADER UINT8_MAX

/* Picks the row that wins a stage, or NULL, in place of stage_lookup(). */
struct row_chooser {
    const struct policy_row *(*choose)(struct row_chooser *, enum policy_stage,
                                       const struct packet_fields *,
                                       enum direction);
};

/* What the stages have made of a packet.  A member with an element for each
 * direction has the same in both, unless the packet's direction is unknown. */
struct verdict {
    /* From policy_classify().  With a 'skip', only 'arrived' is valid. */
    enum skip skip;
    enum traffic traffic; /* TRAFFIC_IP only if it is no other kind. */
    enum direction direction;
    const char *direction_source; /* NULL if the direction is unknown. */
    const struct dnn *dnns[N_DIRECTIONS];
    bool dnn_from_session;
    const struct boundary *boundaries[N_DIRECTIONS];
    const struct boundary *boundary;          /* If the two agree. */
    const struct dscp_map *remaps[N_HEADERS]; /* Its tables, or NULL. */
    uint8_t arrived[N_HEADERS];               /* The DSCPs, or NO_HEADER. */
    uint8_t reflected; /* The REFLECTED_* of the user's packet. */

    /* The stage that gave 'qos', or 0.  If that stage gave no 5QI, it refused
     * to guess a GBR one. */
    struct qos qos;
    enum policy_stage qos_stage;

    /* From policy_decide(), which may also find a 'skip'. */
    struct choice choices[N_DIRECTIONS][N_HEADERS];
    enum reflect_op reflect; /* What to make a reflective rule of. */

    /* From verdict_apply(), which policy_decide() calls. */
    uint8_t leaving[N_HEADERS];
    uint8_t vlan_priority; /* Or DSCP_MAP_KEEP. */
    const struct treatment *treatment;
    bool is_guaranteed; /* If so, its queue is not that of 'treatment'. */

    /* What the next stage is looked up by. */
    struct packet_fields fields[N_DIRECTIONS];
    struct row_chooser *chooser; /* NULL after verdict_init(). */
};

void policy_classify(const struct policy *, const struct flow *,
                     const char *in_port, struct verdict *);
void policy_decide(const struct policy *, struct verdict *);
struct qos policy_guess_by_qfi(const struct policy *, const struct gtpu_key *);
bool policy_direction_needs_pools(const struct policy *,
                                  const struct packet_fields *);

uint8_t verdict_get_remapped(const struct verdict *, enum header);
bool verdict_agrees(const struct verdict *, enum header);

/* Returns true if the packet is of a kind and a DNN that have reflective
 * rules. */
static inline bool
verdict_is_reflective(const struct verdict *v)
{
    return (TRAFFIC_OF_USERS | TRAFFIC_OF_ESP) & (1U << v->traffic)
           && v->dnns[0] && v->dnns[0]->reflective;
}

/* The steps of the above, for a caller that chooses each stage's row itself.
 */
void verdict_init(struct verdict *, const struct policy *, const struct flow *,
                  const char *in_port);
void verdict_classify(struct verdict *, const struct policy *,
                      const struct flow *);
unsigned int verdict_get_directions(const struct verdict *,
                                    const struct stage *);
void verdict_take_row(struct verdict *, const struct policy *,
                      enum policy_stage, enum direction,
                      const struct policy_row *);
void verdict_apply(struct verdict *, const struct policy *);

#endif /* policy/interpreter.h */
