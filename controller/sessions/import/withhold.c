/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/import/withhold.h"

#include "policy/standard.h"
#include "sessions/model/qos-classes.h"
#include "sessions/owners/owners.h"
#include "util.h"

/* Open5GS gives no rates, so there an operator's own 5QI may be GBR. */
static bool
may_be_gbr(const struct session *s, const struct session_flow *flow)
{
    unsigned int qi = flow->qos.qi;

    return flow->gbr_kbps || standard_qi_is_gbr(qi)
           || (s->origin == ORIGIN_OPEN5GS && qi
               && !standard_qi_is_non_gbr(qi));
}

static const struct session_flow *
find_gbr_flow(const struct session *s)
{
    for (size_t i = 0; i < s->n_flows; i++) {
        if (may_be_gbr(s, &s->flows[i])) {
            return &s->flows[i];
        }
    }
    return NULL;
}

static bool
remembers_gbr(const struct session *s)
{
    struct qos_classes classes;

    session_recall_classes(s, &classes);
    for (size_t i = 0; i < classes.n; i++) {
        if (classes.items[i].is_gbr
            || standard_qi_is_gbr(classes.items[i].qos.qi)) {
            return true;
        }
    }
    return false;
}

bool
session_may_have_gbr(const struct session *s)
{
    return find_gbr_flow(s) || remembers_gbr(s);
}

static void
remove_qfi(struct session *s, uint8_t qfi)
{
    size_t n = 0;

    for (size_t i = 0; i < s->n_flows; i++) {
        if (s->flows[i].qfi != qfi) {
            s->flows[n++] = s->flows[i];
        }
    }
    s->n_flows = n;
}

/* Removes from 's' the QoS flows that may be GBR.  Returns false if nothing
 * that is safe to use remains. */
bool
session_withhold_gbr(struct session *s)
{
    for (const struct session_flow *flow; (flow = find_gbr_flow(s));) {
        if (s->origin == ORIGIN_NGAP || s->origin == ORIGIN_OPEN5GS) {
            remove_qfi(s, flow->qfi);
        } else {
            /* The protocol's state would bring the QoS flow back. */
            owners_revoke(s, flow->tunnel);
        }
    }
    return s->n_flows && !remembers_gbr(s);
}

/* Removes the QoS flows that may be GBR from each learned session in
 * 'catalog'.  Appends to 'names' the sessions that this changes or removes. */
void
catalog_withhold_gbr(struct catalog *catalog, struct svec *names)
{
    size_t n;
    const struct session **all = catalog_list(catalog, &n);

    for (size_t i = 0; i < n; i++) {
        if (all[i]->origin != ORIGIN_STATIC && session_may_have_gbr(all[i])) {
            struct session *s = session_clone(all[i]);

            svec_add(names, s->name);
            if (session_withhold_gbr(s)) {
                catalog_put(catalog, s);
            } else {
                catalog_remove(catalog, all[i]);
                session_destroy(s);
            }
        }
    }
    free(all);
}
