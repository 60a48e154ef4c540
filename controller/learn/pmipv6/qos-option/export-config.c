/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/qos-option/export-config.h"

#include "policy/map.h"
#include "policy/standard.h"

/* Gives each flow of 's' that lacks a 5QI the 5QI that the profile, if there
 * is one, maps its QFI to.  A flow that was signalled without a GBR gets no
 * GBR 5QI. */
void
pmip_export_classify(const struct pmip_export_config *config,
                     struct session *s)
{
    uint64_t gbr_qfis = session_gbr_qfis(s);

    for (size_t i = 0; config->profile && i < s->n_flows; i++) {
        struct session_flow *flow = &s->flows[i];

        if (!flow->qos.qi && flow->qfi != SESSION_ANY_QFI) {
            struct qos qos = config->profile->qos_of_qfi[flow->qfi];

            if (standard_qi_is_gbr(qos.qi) && s->origin != ORIGIN_STATIC
                && !flow->partial && !(gbr_qfis >> flow->qfi & 1)) {
                continue;
            }
            flow->qos.qi = qos.qi;
            flow->qos.arp = flow->qos.arp ? flow->qos.arp : qos.arp;
        }
    }
}

/* Returns the DSCP that 'flow', of 's', is set to, or PMIP_NO_DSCP. */
int
pmip_export_get_dscp(const struct pmip_export_config *config,
                     const struct session *s, const struct session_flow *flow,
                     enum direction direction, enum header header)
{
    struct dscp_mark mark;

    if (flow->marks[header]) {
        mark = session_mark_decode(flow->marks[header]);
    } else if (config->profile) {
        const struct qos_table *table = map_find_table(
            config->profile, s->dnn ? session_dnn_number(s->dnn) : 0,
            &s->ue_addresses);

        mark = map_lookup(table, flow->qos, direction, header).mark;
    } else {
        return header == OUTER ? config->preset->dscp_of_qi[flow->qos.qi]
                               : PMIP_NO_DSCP;
    }
    return mark.op == DSCP_SET ? mark.dscp : PMIP_NO_DSCP;
}
