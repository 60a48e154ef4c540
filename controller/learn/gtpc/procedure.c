/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/procedure.h"

#include "util.h"

/* Returns the response's Bearer Context for 'ebi', or NULL. */
const struct gtpc_bearer *
gtpc_find_answer(const struct gtpc_procedure *p, uint8_t ebi)
{
    for (size_t i = 0; i < p->response.n_bearers; i++) {
        if (p->response.bearers[i].ebi == ebi) {
            return &p->response.bearers[i];
        }
    }
    return NULL;
}

/* Returns true if the response accepts the bearer whose Bearer Context is
 * 'answer', which may be NULL.  A bearer without a cause of its own has the
 * message's cause, but a partial acceptance refuses the bearers that it leaves
 * out. */
bool
gtpc_is_accepted(const struct gtpc_procedure *p,
                 const struct gtpc_bearer *answer)
{
    return answer ? !answer->cause || gtpc_cause_accepts(answer->cause)
                  : p->response.cause != GTPC_ACCEPTED_PARTIALLY;
}

bool
gtpc_is_not_found(const struct gtpc_bearer *answer)
{
    return answer && answer->cause == GTPC_CONTEXT_NOT_FOUND;
}

/* Copies to 'b' the values that 'update', which may be NULL, has.  A QCI or an
 * ARP of 0 counts as absent. */
void
gtpc_update_bearer(struct gtpc_bearer *b, const struct gtpc_bearer *update)
{
    if (update && update->has_qos) {
        b->qos.qi = update->qos.qi ? update->qos.qi : b->qos.qi;
        if (update->qos.arp) {
            b->qos.arp = update->qos.arp;
            b->may_preempt = update->may_preempt;
            b->not_preemptable = update->not_preemptable;
        }
        memcpy(b->mbr_kbps, update->mbr_kbps, sizeof b->mbr_kbps);
        memcpy(b->gbr_kbps, update->gbr_kbps, sizeof b->gbr_kbps);
        b->has_rates = !is_all_zeros(b->mbr_kbps, sizeof b->mbr_kbps)
                       || !is_all_zeros(b->gbr_kbps, sizeof b->gbr_kbps);
    }
    if (update) {
        b->tft.reads_dscp =
            update->tft.reads_dscp
            || (b->tft.reads_dscp && !update->tft.replaces_all);
    }
    for (int at = 0; update && at < GTPC_N_TUNNELS; at++) {
        if (update->tunnels[at].n_addresses) {
            b->tunnels[at] = update->tunnels[at];
        }
    }
}

/* Copies to 'pdn' the AMBR and the FQ-CSIDs in either message of 'p', and the
 * addresses that the messages have on the wire. */
void
gtpc_update_pdn(struct gtpc_pdn *pdn, const struct gtpc_procedure *p)
{
    const struct gtpc_message *both[] = {&p->request, &p->response};

    pdn->is_changed = true;
    for (int side = 0; side < GTPC_N_SIDES; side++) {
        uint32_t *teid = &pdn->ends[side].teid;

        *teid = *teid ? *teid : p->ends[side].teid;
        if (*teid == p->ends[side].teid
            || p->request.type == GTPC_CREATE_SESSION) {
            gtpc_pdn_note_address(pdn, side, p->ends[side].addresses);
            gtpc_pdn_note_address(pdn, side, &p->sources[side]);
        }
    }
    for (size_t i = 0; i < ARRAY_SIZE(both); i++) {
        if (both[i]->has_ambr) {
            memcpy(pdn->session->ambr_kbps, both[i]->ambr_kbps,
                   sizeof both[i]->ambr_kbps);
        }
        for (int owner = 0; owner < GTPC_N_OWNERS; owner++) {
            if (both[i]->sets[owner].n_csids) {
                pdn->sets[owner] = both[i]->sets[owner];
            }
        }
    }
}

/* Adds to 'list' a connection whose creation was missed, with the bearer
 * 'ebi', and returns it.  Returns NULL if the messages do not identify its
 * control tunnel or, unless 'is_orphan', its interface. */
struct gtpc_pdn *
gtpc_add_partial_pdn(struct gtpc_pdn_list *list,
                     const struct gtpc_procedure *p, uint8_t ebi,
                     bool is_orphan)
{
    const struct gtpc_pdn *sibling = list->n ? list->pdns[0] : NULL;
    enum gtpc_interface interface =
        MIN(p->request.bearer_interface, p->response.bearer_interface);
    struct gtpc_pdn *pdn;

    if (is_orphan && interface == GTPC_N_INTERFACES) {
        interface = sibling ? sibling->interface : GTPC_S11;
    }
    if (sibling && sibling->interface == interface) {
        pdn = gtpc_pdn_create(interface, sibling->ends, ebi, is_orphan);
        pdn->subscriber = sibling->subscriber;
        pdn->has_aliases = sibling->has_aliases;
        memcpy(pdn->aliases, sibling->aliases, sizeof pdn->aliases);
    } else if (interface < GTPC_N_INTERFACES
               && p->ends[!p->request.requester].teid) {
        pdn = gtpc_pdn_create(interface, p->ends, ebi, is_orphan);
    } else {
        return NULL;
    }
    return gtpc_pdn_list_add(list, pdn);
}

/* Removes from 'list' the pending bearer that has the uplink tunnel of 'like'.
 * Copies that bearer to '*pending', unless NULL, and returns its connection.
 * Returns NULL if there is no such bearer. */
struct gtpc_pdn *
gtpc_take_pending(struct gtpc_pdn_list *list, const struct gtpc_bearer *like,
                  struct gtpc_bearer *pending)
{
    enum gtpc_tunnel at = gtpc_uplink(like);

    for (size_t i = 0; i < list->n; i++) {
        struct gtpc_pdn *pdn = list->pdns[i];

        for (int j = GTPC_N_EBIS; j < GTPC_N_BEARERS; j++) {
            if (gtpc_pdn_has(pdn, j)
                && gtpc_same_endpoint(&pdn->bearers[j].tunnels[at],
                                      &like->tunnels[at])) {
                if (pending) {
                    *pending = pdn->bearers[j];
                }
                gtpc_pdn_remove_bearers(pdn, 1U << j);
                return pdn;
            }
        }
    }
    return NULL;
}

static bool
message_names(const struct gtpc_message *m, const struct tunnel_id *id)
{
    struct gtpc_endpoint end = {id->teid, 1, {tunnel_id_address(id)}};

    for (size_t i = 0; i < m->n_bearers; i++) {
        for (int at = 0; at < GTPC_N_TUNNELS; at++) {
            if (gtpc_same_endpoint(&m->bearers[i].tunnels[at], &end)) {
                return true;
            }
        }
    }
    return false;
}

/* Returns true if either message of the procedure 'p_' has the tunnel 'id'. */
static bool
procedure_names(const struct tunnel_id *id, const void *p_)
{
    const struct gtpc_procedure *p = p_;

    return message_names(&p->request, id) || message_names(&p->response, id);
}

/* Returns what 'p' shows about the tunnels that it adds and drops. */
struct tunnel_evidence
gtpc_evidence(const struct gtpc_procedure *p)
{
    return (struct tunnel_evidence) {.names = procedure_names,
                                     .aux = p,
                                     .allocates = ALL_TUNNELS,
                                     .releases = ALL_TUNNELS};
}
