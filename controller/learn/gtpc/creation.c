/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/creation.h"

#include "learn/short-sha1.h"
#include "util.h"

/* Fills 'list' with the connections that 'new' may collide with, and removes
 * the bearers that the gateway drops to make way for 'new' (TS 29.274 7.2.1,
 * TS 29.060 7.3.1).  'is_first' is true if the request's TEID was 0. */
static void
remove_colliding(struct gtpc_pdn_list *list, struct catalog *catalog,
                 struct gtpc_pdn *new, bool is_first)
{
    const struct gtpc_endpoint *gateway = &new->ends[GTPC_CORE];
    bool starts_afresh =
        new->interface == GTPC_S11 || new->interface == GTPC_GN;

    gtpc_pdn_list_load_end(list, catalog, GTPC_CORE, gateway);
    gtpc_pdn_list_load(
        list, catalog,
        gtpc_subscriber_key(list->origin, new->subscriber, new->interface));
    for (size_t i = 0; i < list->n; i++) {
        struct gtpc_pdn *old = list->pdns[i];
        bool is_same_ue = old->subscriber == new->subscriber;

        if (!gtpc_pdn_has_node(new, GTPC_CORE, &old->ends[GTPC_CORE])
            || (old->interface != new->interface && !old->is_orphan)) {
            continue;
        }

        /* A mirror may show the procedure on both sides of a NAT. */
        if (is_same_ue && !new->has_aliases
            && gtpc_same_endpoint(&old->ends[GTPC_ACCESS],
                                  &new->ends[GTPC_ACCESS])) {
            new->has_aliases = old->has_aliases;
            memcpy(new->aliases, old->aliases, sizeof new->aliases);
        }

        /* Either the TEID is another UE's now, or the UE starts afresh. */
        bool is_gone =
            is_first
            && (!is_same_ue || (starts_afresh && old->ebis & new->ebis));
        gtpc_pdn_remove_bearers(old, is_gone ? GTPC_ALL_BEARERS : new->ebis);
    }
}

/* Moves to 'pdn' the pending bearers of a Create Bearer Request that has
 * overtaken the Create Session Response, and adds their former connection to
 * 'list'. */
static void
adopt_pending(struct gtpc_pdn_list *list, struct catalog *catalog,
              struct gtpc_pdn *pdn)
{
    gtpc_pdn_list_load_end(list, catalog, GTPC_ACCESS,
                           &pdn->ends[GTPC_ACCESS]);
    for (size_t i = 0; i < list->n; i++) {
        struct gtpc_pdn *old = list->pdns[i];

        if (!old->ends[GTPC_CORE].teid && old->default_ebi == pdn->default_ebi
            && old->ebis & GTPC_PENDING_BEARERS
            && gtpc_pdn_has_node(pdn, GTPC_CORE, &old->ends[GTPC_CORE])) {
            memcpy(&pdn->bearers[GTPC_N_EBIS], &old->bearers[GTPC_N_EBIS],
                   GTPC_MAX_PENDING * sizeof *pdn->bearers);
            pdn->ebis |= old->ebis & GTPC_PENDING_BEARERS;
            gtpc_pdn_remove_bearers(old, GTPC_ALL_BEARERS);
        }
    }
}

static void
fill_new_pdn(struct gtpc_pdn *pdn, const struct gtpc_procedure *p)
{
    const struct gtpc_message *request = &p->request;
    const struct gtpc_message *paa =
        p->response.n_ue_addresses ? &p->response : request;

    pdn->subscriber = short_sha1(request->subscriber);
    pdn->not_ip = request->not_ip || p->response.not_ip;
    session_set_dnn(pdn->session, request->apn);
    for (size_t i = 0; i < paa->n_ue_addresses; i++) {
        session_add_ue_address(pdn->session, &paa->ue_addresses[i]);
    }
    gtpc_update_pdn(pdn, p);
}

/* Applies a Create Session procedure.  The response for a UE's further
 * connection may leave out the gateway's F-TEID.  If the response for its
 * first connection does, the gateway's TEID stays 0. */
void
gtpc_create_session(struct gtpc_pdn_list *list, struct catalog *catalog,
                    const struct gtpc_procedure *p)
{
    const struct gtpc_message *request = &p->request;
    const struct gtpc_message *response = &p->response;
    bool has_sender = response->sender_interface == request->sender_interface;
    const struct gtpc_endpoint ends[GTPC_N_SIDES] = {
        [GTPC_ACCESS] = request->sender,
        [GTPC_CORE] = has_sender ? response->sender : p->ends[GTPC_CORE],
    };
    struct gtpc_pdn *pdn = gtpc_pdn_create(
        request->sender_interface, ends,
        request->linked_ebi ? request->linked_ebi : request->bearers[0].ebi,
        false);

    fill_new_pdn(pdn, p);
    for (size_t i = 0; i < request->n_bearers; i++) {
        const struct gtpc_bearer *asked = &request->bearers[i];
        const struct gtpc_bearer *answer = gtpc_find_answer(p, asked->ebi);

        if (asked->ebi && gtpc_is_accepted(p, answer)) {
            struct gtpc_bearer *b = gtpc_pdn_add_bearer(pdn, asked->ebi);

            gtpc_update_bearer(b, asked);
            gtpc_update_bearer(b, answer);
        }
    }
    remove_colliding(list, catalog, pdn, !request->teid);
    adopt_pending(list, catalog, pdn);
    gtpc_pdn_list_add(list, pdn);
}

/* Returns the bearer in a Create Bearer Request that the response's 'answer'
 * refers to, or NULL.  The request should have no EBI yet, so the response
 * repeats the gateway's F-TEID. */
static const struct gtpc_bearer *
find_by_f_teid_or_ebi(const struct gtpc_procedure *p,
                      const struct gtpc_bearer *answer)
{
    const struct gtpc_bearer *by_ebi = NULL;

    for (size_t i = 0; i < p->request.n_bearers; i++) {
        const struct gtpc_bearer *asked = &p->request.bearers[i];
        enum gtpc_tunnel at = gtpc_uplink(asked);

        if (gtpc_same_endpoint(&asked->tunnels[at], &answer->tunnels[at])) {
            return asked;
        }
        if (asked->ebi && asked->ebi == answer->ebi) {
            by_ebi = asked;
        }
    }
    return by_ebi;
}

/* Returns the request's bearer that the response's bearer 'index' answers, or
 * NULL.  If no F-TEID or EBI tells, that is the request's bearer at the same
 * index, unless another answer refers to that bearer. */
static const struct gtpc_bearer *
find_in_request(const struct gtpc_procedure *p, size_t index)
{
    const struct gtpc_bearer *answers = p->response.bearers;
    const struct gtpc_bearer *asked =
        find_by_f_teid_or_ebi(p, &answers[index]);

    if (asked || p->request.n_bearers != p->response.n_bearers) {
        return asked;
    }
    asked = &p->request.bearers[index];
    for (size_t i = 0; i < p->response.n_bearers; i++) {
        if (find_by_f_teid_or_ebi(p, &answers[i]) == asked) {
            return NULL;
        }
    }
    return asked;
}

/* Returns the linked EBI of a Create Bearer Request, or 0.  A request without
 * one counts only if its control tunnel has just one connection. */
static uint8_t
find_linked_ebi(const struct gtpc_pdn_list *list,
                const struct gtpc_procedure *p)
{
    return !p->request.linked_ebi && list->n == 1 ? list->pdns[0]->default_ebi
                                                  : p->request.linked_ebi;
}

/* Returns the connection that has the bearer 'linked_ebi', which is added to
 * 'list' if necessary, or NULL. */
static struct gtpc_pdn *
get_linked_pdn(struct gtpc_pdn_list *list, const struct gtpc_procedure *p,
               uint8_t linked_ebi)
{
    struct gtpc_pdn *pdn = gtpc_pdn_list_find(list, linked_ebi);

    if (!pdn) {
        return gtpc_add_partial_pdn(list, p, linked_ebi, false);
    }
    if (pdn->is_orphan) {
        pdn->is_orphan = false;
        pdn->interface = p->request.bearer_interface < GTPC_N_INTERFACES
                             ? p->request.bearer_interface
                             : pdn->interface;
    }
    return pdn;
}

/* Applies a Create Bearer Request.  If the connection has no room, its pending
 * bearers make way, since their responses have probably been lost. */
void
gtpc_add_pending_bearers(struct gtpc_pdn_list *list,
                         const struct gtpc_procedure *p)
{
    uint8_t linked_ebi = find_linked_ebi(list, p);

    gtpc_remove_pending_bearers(list, p);
    for (size_t i = 0; linked_ebi && i < p->request.n_bearers; i++) {
        const struct gtpc_bearer *asked = &p->request.bearers[i];
        struct gtpc_pdn *pdn = asked->tunnels[gtpc_uplink(asked)].n_addresses
                                   ? get_linked_pdn(list, p, linked_ebi)
                                   : NULL;

        if (pdn) {
            if (count_1bits(pdn->ebis & GTPC_PENDING_BEARERS)
                == GTPC_MAX_PENDING) {
                gtpc_pdn_remove_bearers(pdn, GTPC_PENDING_BEARERS);
            }
            gtpc_update_bearer(
                gtpc_pdn_add_bearer(
                    pdn, raw_ctz(~pdn->ebis & GTPC_PENDING_BEARERS)),
                asked);
        }
    }
}

/* Undoes gtpc_add_pending_bearers(). */
void
gtpc_remove_pending_bearers(struct gtpc_pdn_list *list,
                            const struct gtpc_procedure *p)
{
    for (size_t i = 0; i < p->request.n_bearers; i++) {
        gtpc_take_pending(list, &p->request.bearers[i], NULL);
    }
}

/* Applies an accepted Create Bearer procedure. */
void
gtpc_create_bearers(struct gtpc_pdn_list *list, const struct gtpc_procedure *p)
{
    uint8_t linked_ebi = find_linked_ebi(list, p);

    gtpc_remove_pending_bearers(list, p);
    for (size_t i = 0; linked_ebi && i < p->response.n_bearers; i++) {
        const struct gtpc_bearer *answer = &p->response.bearers[i];
        const struct gtpc_bearer *asked = find_in_request(p, i);

        if (!asked || !gtpc_is_accepted(p, answer) || !answer->ebi
            || answer->ebi == linked_ebi) {
            continue;
        }

        struct gtpc_pdn *pdn = get_linked_pdn(list, p, linked_ebi);
        if (!pdn) {
            return;
        }

        /* If a bearer still has this EBI, its deletion was missed. */
        gtpc_pdn_list_remove_bearers(list, 1U << answer->ebi);

        struct gtpc_bearer *b = gtpc_pdn_add_bearer(pdn, answer->ebi);
        gtpc_update_bearer(b, asked);
        gtpc_update_bearer(b, answer);
        gtpc_update_pdn(pdn, p);
    }
}
