/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/counters.h"

#include "openflow/counter.h"
#include "policy/skip.h"
#include "targets/ovs-ext/match.h"
#include "util.h"

enum {
    PRIORITY_OTHER = 1,
    PRIORITY_OTHER_QI,
    PRIORITY_QI, /* Also of the kinds that the match for plain IP includes. */
    PRIORITY_NO_INNER_IP,
};

static void
add_class(const struct counter_class *c, void *pipeline)
{
    struct pipeline *p = pipeline;
    bool is_known = c->direction != DIRECTION_UNKNOWN;
    struct reg0_match reg0 =
        reg0_with((struct reg0_match) {0, 0}, REG0_NO_DIRECTION, !is_known);
    struct svec kinds = SVEC_EMPTY_INITIALIZER;

    if (is_known) {
        reg0 = reg0_with(reg0, REG0_DOWNLINK, c->direction == DOWNLINK);
    }
    if (c->qi) {
        reg0 = reg0_with(reg0, REG0_QI, c->qi);
    }
    match_add_traffic(
        &kinds, c->traffic == TRAFFIC_IP ? TRAFFIC_NOT_GTPU : 1U << c->traffic,
        reg0);
    for (size_t i = 0; i < kinds.n; i++) {
        char *match = xasprintf("%s,reg1=%#x/0xffff0000", kinds.names[i],
                                profile_dnn_number(p->policy->profile, c->dnn)
                                    << REG1_DNN_SHIFT);

        counter_add_class(p->program, pipeline_table(p, TABLE_COUNT),
                          c->qi || c->traffic > TRAFFIC_IP ? PRIORITY_QI
                                                           : PRIORITY_OTHER_QI,
                          match, c);
        free(match);
    }
    svec_destroy(&kinds);
}

/* Adds the counters, and appends their call to 'actions'. */
void
counters_encode(struct pipeline *p, struct ds *actions)
{
    unsigned int table = pipeline_table(p, TABLE_COUNT);

    if (p->policy->needs.user_ip) {
        char *match = xasprintf(",reg0=0/%#x,gtpu_msg_type=%d,"
                                "inner_ip_version=0",
                                REG0_OUTER_SET, GTPU_G_PDU);

        counter_add_skip(p->program, table, PRIORITY_NO_INNER_IP, match,
                         skip_name(SKIP_NO_INNER_IP));
        free(match);
    }
    counter_add_classes(p->policy, p->program, add_class, p);
    counter_add_skip(p->program, table, PRIORITY_OTHER, "",
                     skip_name(SKIP_NOT_G_PDU));
    pipeline_put_call(p, TABLE_COUNT, actions);
}
