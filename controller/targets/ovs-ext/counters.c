/* SPDX-License-Identifier: Apache-2.0 */

/* The table that counts each packet by its class.  It looks only at what the
 * earlier tables have, so that it costs no further cached flows. */

#include <config.h>

#include "openflow/counter.h"
#include "openflow/match-text.h"
#include "openvswitch/dynamic-string.h"
#include "policy/classes.h"
#include "policy/skip.h"
#include "targets/ovs-ext/pipeline.h"
#include "util.h"

enum {
    PRIORITY_OTHER = 1,
    PRIORITY_OTHER_QI,
    PRIORITY_QI, /* Also of the kinds that plain IP would take in. */
    PRIORITY_NO_INNER_IP,
};

/* 'kind' is the match for 'traffic'.  A 'qi' of 0 stands for all that have no
 * counter of their own. */
static void
add_class_counters(struct pipeline *p, enum traffic traffic, const char *kind,
                   const struct dnn *dnn, unsigned int qi)
{
    static const unsigned int values[] = {0, REG0_DOWNLINK, REG0_GUESS};
    unsigned int tunnel =
        TRAFFIC_OF_CLEAR_TUNNELS & (1U << traffic) ? REG0_IN_TUNNEL : 0;

    for (int direction = 0; direction <= DIRECTION_UNKNOWN; direction++) {
        unsigned int mask =
            (qi ? UINT8_MAX : 0) | tunnel | REG0_GUESS
            | (direction == DIRECTION_UNKNOWN ? 0 : REG0_DOWNLINK);
        char *match = xasprintf(
            ",reg0=%#x/%#x,reg1=%#x/0xffff0000%s",
            values[direction] | tunnel | qi, mask,
            profile_dnn_number(p->profile, dnn) << REG1_DNN_SHIFT, kind);

        counter_add_class(
            p->program, pipeline_table(p, TABLE_COUNT),
            qi || traffic > TRAFFIC_IP ? PRIORITY_QI : PRIORITY_OTHER_QI,
            match, (struct counter_class){traffic, direction, dnn, qi});
        free(match);
    }
}

static void
add_dnn_counters(struct pipeline *p, const struct class_set *counted,
                 enum traffic traffic, const struct dnn *dnn)
{
    struct svec kinds = SVEC_EMPTY_INITIALIZER;

    match_text_add_traffic(&kinds, 1U << traffic);
    if (traffic == TRAFFIC_IP) {
        svec_add(&kinds, ",gtpu_valid=0");
    }

    program_explain(p->program, "Count %s%s%s by direction%s",
                    traffic_name(traffic), dnn ? " of DNN " : "",
                    dnn ? dnn->name : "",
                    traffic == TRAFFIC_G_PDU ? " and 5QI" : "");
    for (size_t i = 0; i < kinds.n; i++) {
        add_class_counters(p, traffic, kinds.names[i], dnn, 0);
    }
    for (int qi = 1; traffic == TRAFFIC_G_PDU && qi <= QI_MAX; qi++) {
        if (counted->arps[qi]) {
            add_class_counters(p, traffic, kinds.names[0], dnn, qi);
        }
    }
    svec_destroy(&kinds);
}

void
compile_counters(struct pipeline *p, struct ds *actions)
{
    const struct profile *profile = p->profile;
    unsigned int table = pipeline_table(p, TABLE_COUNT);
    struct class_set counted;

    if (p->needs.user_ip) {
        char *match = xasprintf(",reg0=0/%#x,gtpu_msg_type=%d,"
                                "inner_ip_version=0",
                                REG0_OUTER_SET, GTPU_G_PDU);

        counter_add_skip(p->program, table, PRIORITY_NO_INNER_IP, match,
                         skip_name(SKIP_NO_INNER_IP));
        free(match);
    }

    policy_get_counted_classes(profile, &counted);
    for (int traffic = 0; traffic < N_TRAFFIC; traffic++) {
        if (!(p->needs.traffic & (1U << traffic))) {
            continue;
        }
        add_dnn_counters(p, &counted, traffic, NULL);
        for (size_t i = 0; i < profile->n_dnns; i++) {
            if (counter_is_needed(traffic, &profile->dnns[i])
                && !program_is_full(p->program)) {
                add_dnn_counters(p, &counted, traffic, &profile->dnns[i]);
            }
        }
    }

    counter_add_skip(p->program, table, PRIORITY_OTHER, "",
                     skip_name(SKIP_NOT_G_PDU));
    ds_put_format(actions, "resubmit(,%u),", table);
}
