/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/procedure.h"

#include "learn/gtpc/pdn-list.h"
#include "learn/short-sha1.h"
#include "util.h"

#define ALL_EBIS UINT16_MAX

/* Returns the response's Bearer Context for 'ebi', or NULL. */
static const struct gtpc_bearer *
find_in_response(const struct gtpc_procedure *p, uint8_t ebi)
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
static bool
is_accepted(const struct gtpc_procedure *p, const struct gtpc_bearer *answer)
{
    return answer ? !answer->cause || gtpc_cause_accepts(answer->cause)
                  : p->response.cause != GTPC_ACCEPTED_PARTIALLY;
}

static bool
is_not_found(const struct gtpc_bearer *answer)
{
    return answer && answer->cause == GTPC_CONTEXT_NOT_FOUND;
}

/* Copies to 'b' the values that 'update', which may be NULL, has.  A QCI or an
 * ARP of 0 counts as absent. */
static void
update_bearer(struct gtpc_bearer *b, const struct gtpc_bearer *update)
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

/* Copies to 'pdn' the AMBR and the FQ-CSIDs in either message of 'p'. */
static void
update_pdn(struct gtpc_pdn *pdn, const struct gtpc_procedure *p)
{
    const struct gtpc_message *both[] = {&p->request, &p->response};

    pdn->is_changed = true;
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

/* Moves the access end of the connections on 'interface' to 'end', as when
 * another MME or SGW takes over.  The old node's restart counter and FQ-CSIDs
 * then stop applying to the connections. */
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

/* Fills 'list' with the connections that 'new' may collide with, and removes
 * the bearers that the gateway drops to make way for 'new' (TS 29.274 7.2.1).
 * 'is_first' is true if the request's TEID was 0. */
static void
remove_colliding(struct gtpc_pdn_list *list, struct catalog *catalog,
                 const struct gtpc_pdn *new, bool is_first)
{
    const struct gtpc_endpoint *gateway = &new->ends[GTPC_CORE];

    gtpc_pdn_list_load_end(list, catalog, GTPC_CORE, gateway);
    gtpc_pdn_list_load(list, catalog,
                       gtpc_subscriber_key(new->subscriber, new->interface));
    for (size_t i = 0; i < list->n; i++) {
        struct gtpc_pdn *old = list->pdns[i];
        bool is_same_ue = old->subscriber == new->subscriber;

        if (!gtpc_same_node(&old->ends[GTPC_CORE], gateway)
            || old->interface != new->interface) {
            continue;
        }

        /* Either the TEID is another UE's now, or an SGW starts afresh. */
        bool is_gone =
            is_first
            && (!is_same_ue
                || (old->interface == GTPC_S11 && old->ebis & new->ebis));
        gtpc_pdn_remove_bearers(old, is_gone ? ALL_EBIS : new->ebis);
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
    update_pdn(pdn, p);
}

/* Applies a Create Session procedure.  The response for a UE's further
 * connection may leave out the gateway's F-TEID.  If the response for its
 * first connection does, the gateway's TEID stays 0. */
static void
create_session(struct gtpc_pdn_list *list, struct catalog *catalog,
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
        request->linked_ebi ? request->linked_ebi : request->bearers[0].ebi);

    fill_new_pdn(pdn, p);
    for (size_t i = 0; i < request->n_bearers; i++) {
        const struct gtpc_bearer *asked = &request->bearers[i];
        const struct gtpc_bearer *answer = find_in_response(p, asked->ebi);

        if (asked->ebi && is_accepted(p, answer)) {
            struct gtpc_bearer *b = gtpc_pdn_add_bearer(pdn, asked->ebi);

            update_bearer(b, asked);
            update_bearer(b, answer);
        }
    }
    remove_colliding(list, catalog, pdn, !request->teid);
    list->pdns[list->n++] = pdn;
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
        int at = asked->tunnels[GTPC_AT_SGW].n_addresses ? GTPC_AT_SGW
                                                         : GTPC_AT_PGW;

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

/* Adds to 'list' a connection whose creation was missed, and returns it.
 * Returns NULL if the messages do not identify its interface and control
 * tunnel. */
static struct gtpc_pdn *
add_partial_pdn(struct gtpc_pdn_list *list, const struct gtpc_procedure *p)
{
    const struct gtpc_pdn *sibling = list->n ? list->pdns[0] : NULL;
    enum gtpc_interface interface = p->request.bearer_interface;
    struct gtpc_pdn *pdn;

    if (sibling && sibling->interface == interface) {
        pdn = gtpc_pdn_create(interface, sibling->ends, p->request.linked_ebi);
        pdn->subscriber = sibling->subscriber;
    } else if (interface < GTPC_N_INTERFACES && p->ends[GTPC_CORE].teid) {
        pdn = gtpc_pdn_create(interface, p->ends, p->request.linked_ebi);
    } else {
        return NULL;
    }
    list->pdns[list->n++] = pdn;
    return pdn;
}

/* Applies a Create Bearer procedure.  A request without a linked EBI counts
 * only if its control tunnel has just one connection. */
static void
create_bearers(struct gtpc_pdn_list *list, const struct gtpc_procedure *p)
{
    uint8_t linked_ebi = !p->request.linked_ebi && list->n == 1
                             ? list->pdns[0]->default_ebi
                             : p->request.linked_ebi;
    struct gtpc_pdn *pdn = gtpc_pdn_list_find(list, linked_ebi);

    for (size_t i = 0; linked_ebi && i < p->response.n_bearers; i++) {
        const struct gtpc_bearer *answer = &p->response.bearers[i];
        const struct gtpc_bearer *asked = find_in_request(p, i);

        if (!asked || !is_accepted(p, answer) || !answer->ebi
            || answer->ebi == linked_ebi) {
            continue;
        }
        pdn = pdn ? pdn : add_partial_pdn(list, p);
        if (!pdn) {
            return;
        }

        /* If a bearer still has this EBI, its deletion was missed. */
        gtpc_pdn_list_remove_bearers(list, 1U << answer->ebi);

        struct gtpc_bearer *b = gtpc_pdn_add_bearer(pdn, answer->ebi);
        update_bearer(b, asked);
        update_bearer(b, answer);
        update_pdn(pdn, p);
    }
}

/* Applies a Modify Bearer, Modify Access Bearers, Update Bearer or Update PDN
 * Connection Set procedure. */
static void
change_bearers(struct gtpc_pdn_list *list, const struct gtpc_procedure *p)
{
    const struct gtpc_message *request = &p->request;

    if (request->sender.n_addresses
        && gtpc_requester(request->type) == GTPC_ACCESS) {
        move_access_end(list, request->sender_interface, &request->sender);
    }
    for (size_t i = 0; !request->n_bearers && i < list->n; i++) {
        update_pdn(list->pdns[i], p);
    }
    for (size_t i = 0; i < request->n_bearers; i++) {
        const struct gtpc_bearer *asked = &request->bearers[i];
        const struct gtpc_bearer *answer = find_in_response(p, asked->ebi);
        struct gtpc_pdn *pdn = gtpc_pdn_list_find(list, asked->ebi);

        if (pdn && is_accepted(p, answer)) {
            update_bearer(&pdn->bearers[asked->ebi], asked);
            update_bearer(&pdn->bearers[asked->ebi], answer);
            update_pdn(pdn, p);
        } else if (pdn && is_not_found(answer)) {
            gtpc_pdn_remove_bearers(pdn, 1U << asked->ebi);
        }
    }
    gtpc_pdn_list_remove_bearers(list, request->removed_ebis);
}

/* Removes the bearers in 'ebis' from the connections that have the access end
 * of 'p', and from all those on S11.  A PGW may keep its F-TEID when a UE
 * moves between Wi-Fi and LTE, or to another SGW, and a deletion on the old
 * access must then spare the new connection. */
static void
end_bearers(struct gtpc_pdn_list *list, const struct gtpc_procedure *p,
            uint16_t ebis)
{
    const struct gtpc_endpoint *leg = &p->ends[GTPC_ACCESS];

    for (size_t i = 0; i < list->n; i++) {
        const struct gtpc_endpoint *end = &list->pdns[i]->ends[GTPC_ACCESS];

        if (list->pdns[i]->interface == GTPC_S11 || end->teid == leg->teid
            || gtpc_same_node(end, leg)) {
            gtpc_pdn_remove_bearers(list->pdns[i], ebis);
        }
    }
}

static void
delete_bearers(struct gtpc_pdn_list *list, const struct gtpc_procedure *p)
{
    uint16_t ebis = 1U << p->request.linked_ebi;

    for (int ebi = 0; ebi < GTPC_N_EBIS; ebi++) {
        const struct gtpc_bearer *answer = find_in_response(p, ebi);

        if (is_accepted(p, answer) || is_not_found(answer)) {
            ebis |= p->request.removed_ebis & (1U << ebi);
        }
    }
    end_bearers(list, p, ebis);
}

/* Removes the eNodeB's tunnels, as the UE goes idle.  The SGW keeps its end of
 * each bearer. */
static void
release_access_bearers(struct gtpc_pdn_list *list)
{
    for (size_t i = 0; i < list->n; i++) {
        for (int ebi = 0; ebi < GTPC_N_EBIS; ebi++) {
            list->pdns[i]->bearers[ebi].tunnels[GTPC_AT_ENODEB].n_addresses =
                0;
        }
        list->pdns[i]->is_changed = true;
    }
}

/* Ends the sessions in the sets that a Delete PDN Connection Set 'request'
 * names. */
static void
delete_sets(struct learn_context *ctx, const struct gtpc_message *request)
{
    for (int owner = 0; owner < GTPC_N_OWNERS; owner++) {
        const struct gtpc_fq_csid *sets = &request->sets[owner];

        for (size_t i = 0; i < sets->n_csids; i++) {
            learn_end_by_key(ctx, gtpc_set_key(owner, sets, i).text,
                             LLONG_MAX);
        }
    }
}

/* Returns a bitmap of the bearers that the response "context not found" shows
 * to be gone.  A response with TEID 0 means that the responder does not know
 * the control tunnel at all. */
static uint16_t
find_lost_ebis(const struct gtpc_procedure *p)
{
    const struct gtpc_message *request = &p->request;
    uint16_t ebis = request->removed_ebis;

    if (!p->response.teid && !p->response.cause_is_relayed) {
        return ALL_EBIS;
    }
    if (request->type == GTPC_CREATE_SESSION) {
        return 0;
    }
    if (request->linked_ebi) {
        return 1U << request->linked_ebi;
    }
    for (size_t i = 0; i < request->n_bearers; i++) {
        const struct gtpc_bearer *answer =
            find_in_response(p, request->bearers[i].ebi);

        if (!answer || is_not_found(answer)) {
            ebis |= 1U << request->bearers[i].ebi;
        }
    }
    return ebis || request->n_bearers ? ebis : ALL_EBIS;
}

/* Applies the response "context not found".  Only connections that still end
 * at the responder are affected: a node that has handed the UE over does not
 * speak for its successor. */
static void
remove_lost_bearers(struct gtpc_pdn_list *list, struct catalog *catalog,
                    const struct gtpc_procedure *p)
{
    enum gtpc_side responder = !gtpc_requester(p->request.type);

    gtpc_pdn_list_load_end(list, catalog, responder, &p->ends[responder]);
    end_bearers(list, p, find_lost_ebis(p));
}

static void
apply_to_control_tunnel(struct gtpc_pdn_list *list,
                        const struct gtpc_procedure *p)
{
    uint8_t linked_ebi = p->request.linked_ebi;

    switch (p->request.type) {
    case GTPC_CREATE_BEARER:
        create_bearers(list, p);
        break;
    case GTPC_DELETE_BEARER:
        delete_bearers(list, p);
        break;
    case GTPC_DELETE_SESSION:
        end_bearers(list, p, linked_ebi ? 1U << linked_ebi : ALL_EBIS);
        break;
    case GTPC_RELEASE_ACCESS_BEARERS:
        release_access_bearers(list);
        break;
    default:
        change_bearers(list, p);
    }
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

/* Returns true if 'p' deletes a connection that has just ended along with its
 * tunnels, as when a gateway deletes the PFCP session before it responds. */
static bool
deletes_ended_pdn(struct learn_context *ctx, const struct gtpc_procedure *p)
{
    struct catalog *ended = owners_ended(ctx->owners);
    struct gtpc_pdn_list list = {.n = 0};
    bool found = false;

    if (p->request.type == GTPC_DELETE_SESSION
        || p->request.type == GTPC_DELETE_BEARER) {
        gtpc_pdn_list_load_tunnel(&list, ended, p->ends);
        apply_to_control_tunnel(&list, p);
        for (size_t i = 0; i < list.n; i++) {
            if (list.pdns[i]->is_changed) {
                catalog_remove_name(ended, list.pdns[i]->session->name);
                found = true;
            }
        }
        gtpc_pdn_list_clear(&list);
    }
    return found;
}

/* Applies 'p', whose response must have a cause, to the sessions, and counts
 * the outcome. */
void
gtpc_procedure_apply(const struct gtpc_procedure *p,
                     const struct gtpc_nodes *nodes)
{
    struct learn_context *ctx = nodes->ctx;
    enum learn_event event = LEARN_ACCEPTED;
    struct gtpc_pdn_list list = {.n = 0};
    struct tunnel_evidence evidence = {.names = procedure_names,
                                       .aux = p,
                                       .allocates = ALL_TUNNELS,
                                       .releases = ALL_TUNNELS};

    if (!gtpc_cause_accepts(p->response.cause)) {
        event = LEARN_REJECTED;
        if (p->response.cause == GTPC_CONTEXT_NOT_FOUND) {
            remove_lost_bearers(&list, ctx->catalog, p);
        }
    } else if (p->request.type == GTPC_DELETE_SET) {
        delete_sets(ctx, &p->request);
    } else if (p->request.type == GTPC_CREATE_SESSION) {
        create_session(&list, ctx->catalog, p);
    } else {
        gtpc_pdn_list_load_tunnel(&list, ctx->catalog, p->ends);
        apply_to_control_tunnel(&list, p);
        event = gtpc_pdn_list_is_changed(&list) || deletes_ended_pdn(ctx, p)
                    ? LEARN_ACCEPTED
                    : LEARN_NO_SESSION;
    }
    if (gtpc_pdn_list_store(&list, nodes, &evidence)) {
        learn_count(ctx, event);
    }
}
