/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/modification.h"

#include "util.h"

/* Moves the access end of the connections on 'interface' to 'end', as when
 * another MME or SGW takes over.  The old node's aliases, restart counter and
 * FQ-CSIDs then stop applying to the connections. */
static void
move_access_end(struct gtpc_pdn_list *list, enum gtpc_interface interface,
                const struct gtpc_endpoint *end)
{
    for (size_t i = 0; i < list->n; i++) {
        struct gtpc_pdn *pdn = list->pdns[i];

        if (gtpc_same_endpoint(&pdn->ends[GTPC_ACCESS], end)
            || pdn->interface != interface) {
            continue;
        }
        if (!gtpc_same_node(&pdn->ends[GTPC_ACCESS], end)) {
            memset(pdn->aliases[GTPC_ACCESS], 0,
                   sizeof pdn->aliases[GTPC_ACCESS]);
            pdn->counters[GTPC_ACCESS] = GTPC_NO_COUNTER;
            pdn->sets[GTPC_OF_ACCESS].node_size = 0;
            if (interface != GTPC_S11) {
                pdn->sets[GTPC_OF_SGW].node_size = 0;
            }
        }
        pdn->ends[GTPC_ACCESS] = *end;
        pdn->is_changed = true;
    }
}

/* Gives each known bearer the downlink tunnel that the request of 'p' has for
 * it. */
void
gtpc_move_downlinks(struct gtpc_pdn_list *list, const struct gtpc_procedure *p)
{
    for (size_t i = 0; i < p->request.n_bearers; i++) {
        const struct gtpc_bearer *asked = &p->request.bearers[i];
        struct gtpc_pdn *pdn = gtpc_pdn_list_find(list, asked->ebi);
        enum gtpc_tunnel at = gtpc_downlink(asked);

        if (pdn && asked->tunnels[at].n_addresses) {
            struct gtpc_endpoint *tunnels = pdn->bearers[asked->ebi].tunnels;

            tunnels[GTPC_AT_SOURCE] = tunnels[at];
            tunnels[at] = asked->tunnels[at];
            pdn->is_changed = true;
        }
    }
}

/* Undoes gtpc_move_downlinks() for the bearer that 'asked' names. */
static void
restore_downlink(struct gtpc_pdn_list *list, const struct gtpc_bearer *asked)
{
    struct gtpc_pdn *pdn = gtpc_pdn_list_find(list, asked->ebi);
    struct gtpc_endpoint *tunnels =
        pdn ? pdn->bearers[asked->ebi].tunnels : NULL;
    enum gtpc_tunnel at = gtpc_downlink(asked);

    if (pdn && gtpc_same_endpoint(&tunnels[at], &asked->tunnels[at])) {
        tunnels[at] = tunnels[GTPC_AT_SOURCE];
        tunnels[GTPC_AT_SOURCE].n_addresses = 0;
        pdn->is_changed = true;
    }
}

/* Undoes gtpc_move_downlinks(). */
void
gtpc_restore_downlinks(struct gtpc_pdn_list *list,
                       const struct gtpc_procedure *p)
{
    for (size_t i = 0; i < p->request.n_bearers; i++) {
        restore_downlink(list, &p->request.bearers[i]);
    }
}

/* Adds to 'list' a bearer whose creation was missed, of which 'p' states
 * 'stated'.  Returns its connection, or NULL. */
static struct gtpc_pdn *
add_missed_bearer(struct gtpc_pdn_list *list, const struct gtpc_procedure *p,
                  const struct gtpc_bearer *stated)
{
    struct gtpc_bearer pending;
    struct gtpc_pdn *pdn = gtpc_take_pending(list, stated, &pending);

    if (pdn) {
        pending.ebi = stated->ebi;
        *gtpc_pdn_add_bearer(pdn, stated->ebi) = pending;
        return pdn;
    }

    /* Only on S11 do connections share a control tunnel. */
    pdn = list->n == 1 ? list->pdns[0] : NULL;
    if (pdn && pdn->interface != GTPC_S11 && !pdn->is_orphan) {
        gtpc_pdn_add_bearer(pdn, stated->ebi);
        return pdn;
    }
    return gtpc_add_partial_pdn(list, p, stated->ebi, true);
}

/* Applies the accepted change 'asked' with its 'answer', which may be NULL.
 * Returns false if the bearer was not known. */
static bool
change_bearer(struct gtpc_pdn_list *list, const struct gtpc_procedure *p,
              const struct gtpc_bearer *asked,
              const struct gtpc_bearer *answer)
{
    struct gtpc_pdn *known = gtpc_pdn_list_find(list, asked->ebi);
    struct gtpc_pdn *pdn = known;

    if (!known) {
        struct gtpc_bearer stated = *asked;

        gtpc_update_bearer(&stated, answer);
        if (stated.ebi && !gtpc_bearer_is_empty(&stated)) {
            pdn = add_missed_bearer(list, p, &stated);
        }
    }
    if (pdn) {
        struct gtpc_bearer *b = &pdn->bearers[asked->ebi];

        if (asked->tunnels[gtpc_downlink(asked)].n_addresses) {
            b->tunnels[GTPC_AT_SOURCE].n_addresses = 0;
        }
        gtpc_update_bearer(b, asked);
        gtpc_update_bearer(b, answer);
        gtpc_update_pdn(pdn, p);
    }
    return known;
}

/* Applies the accepted procedure 'p'.  Returns false if it changes a bearer
 * that was not known, whose tunnels may then be old. */
bool
gtpc_change_bearers(struct gtpc_pdn_list *list, const struct gtpc_procedure *p)
{
    const struct gtpc_message *request = &p->request;
    bool are_known = true;

    if (request->sender.n_addresses && request->requester == GTPC_ACCESS) {
        move_access_end(list, request->sender_interface, &request->sender);
    }
    for (size_t i = 0; !request->n_bearers && i < list->n; i++) {
        gtpc_update_pdn(list->pdns[i], p);
    }
    for (size_t i = 0; i < request->n_bearers; i++) {
        const struct gtpc_bearer *asked = &request->bearers[i];
        const struct gtpc_bearer *answer = gtpc_find_answer(p, asked->ebi);

        if (gtpc_is_accepted(p, answer)) {
            are_known &= change_bearer(list, p, asked, answer);
        } else if (gtpc_is_not_found(answer)
                   && request->type != GTPC_CREATE_FORWARDING) {
            gtpc_pdn_list_remove_bearers(list, 1U << asked->ebi);
        } else {
            restore_downlink(list, asked);
        }
    }
    gtpc_pdn_list_remove_bearers(list, request->removed_ebis);
    return are_known;
}
