/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/counter.h"

#include "policy/classes.h"
#include "util.h"

/* Returns true if a packet of the kind 'traffic' can have 'dnn', which may be
 * NULL.  Only a tunnel with an inner header gets a DNN from its session. */
static bool
can_have_dnn(enum traffic traffic, const struct dnn *dnn)
{
    return !dnn || traffic_has_inner(traffic)
           || (traffic >= TRAFFIC_IP && traffic != TRAFFIC_SIGNALLING
               && dnn->pools.n);
}

/* Calls 'add' for each direction and 5QI of the traffic and the DNN of 'c'. */
static void
add_directions_and_qis(struct program *program, struct counter_class c,
                       const struct class_set *counted, counter_func *add,
                       void *aux)
{
    bool has_qis = c.traffic == TRAFFIC_G_PDU;

    program_explain(program, "Count %s%s%s by direction%s",
                    traffic_name(c.traffic), c.dnn ? " of DNN " : "",
                    c.dnn ? c.dnn->name : "", has_qis ? " and 5QI" : "");
    for (c.qi = 0; c.qi <= (has_qis ? QI_MAX : 0); c.qi++) {
        for (int d = 0;
             (!c.qi || counted->arps[c.qi]) && d <= DIRECTION_UNKNOWN; d++) {
            c.direction = d;
            add(&c, aux);
        }
    }
}

/* Calls 'add' for each class that 'policy' counts, until 'program' is full. */
void
counter_add_classes(const struct policy *policy, struct program *program,
                    counter_func *add, void *aux)
{
    const struct profile *profile = policy->profile;
    struct class_set counted;

    policy_get_counted_classes(profile, &counted);
    for (size_t i = 0; i <= profile->n_dnns && !program_is_full(program);
         i++) {
        struct counter_class c = {.dnn = i ? &profile->dnns[i - 1] : NULL};

        for (c.traffic = 0; c.traffic < N_TRAFFIC; c.traffic++) {
            if (policy->needs.traffic & (1U << c.traffic)
                && can_have_dnn(c.traffic, c.dnn)) {
                add_directions_and_qis(program, c, &counted, add, aux);
            }
        }
    }
}

/* Adds a flow that counts the packets of 'match' as of the class 'c'. */
void
counter_add_class(struct program *program, unsigned int table,
                  unsigned int priority, const char *match,
                  const struct counter_class *c)
{
    char *dnn = lower_case(c->dnn ? c->dnn->name : "");

    program_add_note(program, FLOW_COUNTER, table, priority, match,
                     "class,%s,%s,%u,%s", traffic_name(c->traffic),
                     direction_name(c->direction), c->qi, dnn);
    free(dnn);
}

/* Adds a flow that counts the packets of 'match' as skipped for 'reason'. */
void
counter_add_skip(struct program *program, unsigned int table,
                 unsigned int priority, const char *match, const char *reason)
{
    program_explain(program, "Count as skipped: %s", reason);
    program_add_note(program, FLOW_COUNTER, table, priority, match, "skip,%s",
                     reason);
}
