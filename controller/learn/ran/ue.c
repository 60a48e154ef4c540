/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/ue.h"

#include "learn/ran/mobility.h"
#include "learn/ran/procedure.h"
#include "learn/ran/ue-lookup.h"
#include "util.h"

/* Returns what 'm' says of 'item', or if that is NULL, of the whole UE. */
static struct ran_half
make_half(const struct ran_message *m, const struct ran_item *item)
{
    return (struct ran_half) {
        .procedure = m->procedure,
        .kind = m->kind,
        .ids = m->ids,
        .session_id = item ? item->session_id : RAN_WHOLE_UE,
        .transfer = item ? &item->transfer : &ran_empty_transfer,
        .has_ambr = m->has_ambr,
        .ambr_kbps = {m->ambr_kbps[0], m->ambr_kbps[1]},
        .is_optional = !item,
        .is_late = m->is_late,
    };
}

static bool
is_setup(enum ran_procedure procedure)
{
    return procedure == RAN_SETUP || procedure == RAN_CONTEXT_SETUP
           || procedure == RAN_HANDOVER;
}

static void
apply_success(const struct ran_context *ue, const struct ran_half *request,
              const struct ran_half *response)
{
    switch (response->procedure) {
    case RAN_SETUP:
    case RAN_CONTEXT_SETUP:
        ran_setup_accept(ue, request, response);
        break;
    case RAN_MODIFY:
        ran_modify_accept(ue, request, response);
        break;
    case RAN_MODIFY_INDICATION:
        ran_indication_answer(ue, request, response);
        break;
    case RAN_PATH_SWITCH:
        ran_switch_accept(ue, request, response);
        break;
    case RAN_HANDOVER:
        ran_handover_admit(ue, request, response);
        break;
    default:
        break;
    }
    if (is_setup(response->procedure)
        || response->procedure == RAN_PATH_SWITCH) {
        ran_waiting_note_setup(ue->waiting, ue->peers, ue->ids,
                               (request ? request : response)->session_id);
    }
    ran_context_share_ambr(ue);
}

static void
apply_failure(const struct ran_context *ue, const struct ran_half *request,
              const struct ran_half *response)
{
    switch (response->procedure) {
    case RAN_SETUP:
    case RAN_CONTEXT_SETUP:
        ran_setup_refuse(ue, (request ? request : response)->session_id);
        break;
    case RAN_MODIFY:
        ran_modify_refuse(ue, request);
        break;
    case RAN_MODIFY_INDICATION:
        ran_indication_answer(ue, request, response);
        break;
    case RAN_PATH_SWITCH:
        ran_switch_refuse(ue, request, response);
        break;
    default:
        break;
    }
}

/* Returns the IDs of the UE in an exchange.  Some RAN nodes answer with
 * another UE's core ID, so the request's holds, unless the core has changed it
 * meanwhile. */
static struct ran_ids
choose_ids(struct ran_context ue, const struct ran_half *request,
           const struct ran_half *response)
{
    if (!request || request->ids.core == response->ids.core
        || request->procedure == RAN_PATH_SWITCH
        || request->procedure == RAN_CONTEXT_MODIFY) {
        return response->ids;
    }
    ue.ids = response->ids;
    return ran_context_get(&ue, request->session_id) ? response->ids
                                                     : request->ids;
}

/* Applies 'response' to one session.  'request' is NULL if it has not been
 * seen. */
static void
conclude(struct ran_context ue, const struct ran_half *request,
         const struct ran_half *response)
{
    ue.ids = choose_ids(ue, request, response);
    if (response->kind == RAN_SUCCESS) {
        ue.ambr_kbps = response->has_ambr             ? response->ambr_kbps
                       : request && request->has_ambr ? request->ambr_kbps
                                                      : NULL;
        apply_success(&ue, request, response);
    } else {
        if (request) {
            learn_count(ue.ctx, LEARN_REJECTED);
        }
        ue.is_uncounted = true;
        apply_failure(&ue, request, response);
    }
}

/* Applies 'request' as far as it counts before its response, and keeps it. */
static void
begin(struct ran_context ue, struct ran_half request)
{
    struct ran_transfer modification;

    ue.ambr_kbps = request.has_ambr ? request.ambr_kbps : NULL;
    switch (request.procedure) {
    case RAN_SETUP:
    case RAN_CONTEXT_SETUP:
        request.made_session = ran_setup_request(&ue, &request);
        break;
    case RAN_MODIFY:
        modification = *request.transfer;
        request.transfer = &modification;
        ran_modify_request(&ue, request.session_id, &modification);
        break;
    case RAN_MODIFY_INDICATION:
        ran_indication_request(&ue, &request);
        break;
    case RAN_PATH_SWITCH:
        request.made_session = ran_switch_request(&ue, &request);
        break;
    default:
        break;
    }
    ran_waiting_put(ue.waiting, ue.peers, &request);
}

/* Takes one session of a request.  'whole' is a response about the whole UE
 * that came before the request, or NULL. */
static void
take_request_half(const struct ran_context *ue, struct ran_half request,
                  const struct ran_half *whole)
{
    struct ran_half *early =
        ran_waiting_take(ue->waiting, ue->peers, &request);
    const struct ran_half *response = early ? early : whole;

    if (!response) {
        begin(*ue, request);
        return;
    }
    conclude(*ue, &request, response);

    /* The refusal may have been of a lost request, which this one repeats. */
    if (response->kind == RAN_FAILURE && is_setup(request.procedure)) {
        request.is_optional = request.is_in_doubt = true;
        ran_waiting_put(ue->waiting, ue->peers, &request);
    }
    ran_half_free(early);
}

static void
take_request(const struct ran_context *ue, const struct ran_message *m)
{
    if (m->procedure == RAN_PATH_SWITCH) {
        ran_ue_lookup_source(ue->waiting, ue->peers, m->ids.core, m);
        ran_switch_end_unlisted(ue, &m->sessions);
    }

    struct ran_half request = make_half(m, NULL);
    struct ran_half *whole =
        ran_waiting_take(ue->waiting, ue->peers, &request);

    for (size_t i = 0; i < m->sessions.n; i++) {
        take_request_half(ue, make_half(m, &m->sessions.items[i]), whole);
    }
    if (m->procedure == RAN_CONTEXT_MODIFY && m->has_ambr) {
        take_request_half(ue, request, whole);
    }
    ran_half_free(whole);
}

/* Takes one session of a response.  Returns true if it answers a request that
 * is not void. */
static bool
take_response_half(const struct ran_context *ue, struct ran_half response)
{
    struct ran_half *request =
        ran_waiting_take(ue->waiting, ue->peers, &response);
    bool was_asked = request && !request->is_void;

    if (!request || was_asked) {
        conclude(*ue, request, &response);
    }
    if (!request || request->is_in_doubt) {
        response.is_optional = response.is_in_doubt = request;
        ran_waiting_put(ue->waiting, ue->peers, &response);
    }
    ran_half_free(request);
    return was_asked;
}

/* Applies 'whole', a response about the whole UE, to each request of its
 * procedure that waits.  Returns true if any of them was not void. */
static bool
answer_all(const struct ran_context *ue, const struct ran_half *whole)
{
    struct ran_half *request;
    bool was_asked = false;

    while ((request = ran_waiting_take(ue->waiting, ue->peers, whole))) {
        if (!request->is_void) {
            conclude(*ue, request, whole);
            was_asked = true;
        }
        ran_half_free(request);
    }
    return was_asked;
}

static void
take_response(const struct ran_context *ue, const struct ran_message *m)
{
    bool was_asked = false;

    for (size_t i = 0; i < m->sessions.n; i++) {
        was_asked |=
            take_response_half(ue, make_half(m, &m->sessions.items[i]));
    }
    for (size_t i = 0; i < m->dropped.n; i++) {
        struct ran_half refusal = make_half(m, &m->dropped.items[i]);

        refusal.kind = RAN_FAILURE;
        was_asked |= take_response_half(ue, refusal);
    }

    /* A UE has one such exchange at a time, so these responses answer even the
     * sessions that they do not list. */
    if (m->kind == RAN_FAILURE || m->procedure == RAN_PATH_SWITCH
        || m->procedure == RAN_MODIFY_INDICATION
        || m->procedure == RAN_CONTEXT_MODIFY) {
        struct ran_half whole = make_half(m, NULL);

        if (!answer_all(ue, &whole) && !was_asked) {
            ran_waiting_put(ue->waiting, ue->peers, &whole);
        }
    }
    for (size_t i = 0; i < m->released.n; i++) {
        ran_release_session(ue, m->released.items[i].session_id, DOWNLINKS);
    }
}

static void
take_path_switch_acknowledge(const struct ran_context *ue,
                             const struct ran_message *m)
{
    struct ran_half whole = make_half(m, NULL);
    const struct ran_half *request =
        ran_waiting_peek(ue->waiting, ue->peers, &whole);
    bool was_asked = request && !request->is_void;
    uint64_t source_id = was_asked ? request->ids.core : m->ids.core;

    ran_ue_lookup_source(ue->waiting, ue->peers, source_id, m);
    take_response(ue, m);
    if (was_asked) {
        ran_switch_end_rest(ue, source_id);
    } else {
        ran_switch_accept_rest(ue);
    }
}

/* Either half of a release ends its sessions, since it cannot be refused.  But
 * a response whose command was seen may be late, and so does nothing. */
static void
take_release(struct ran_context ue, const struct ran_message *m)
{
    for (size_t i = 0; i < m->dropped.n; i++) {
        struct ran_half half = make_half(m, &m->dropped.items[i]);
        struct ran_half *other = ran_waiting_take(ue.waiting, ue.peers, &half);

        ue.is_uncounted = other;
        if (!other || m->kind == RAN_REQUEST) {
            ran_release_session(&ue, half.session_id, ALL_TUNNELS);
        }
        if (!other) {
            ran_waiting_put(ue.waiting, ue.peers, &half);
        }
        ran_half_free(other);
    }
}

/* Takes a message that tells which sessions and QoS flows a RAN node has
 * dropped or could not resume.  The core may keep their uplink tunnels. */
static void
take_losses(const struct ran_context *ue, const struct ran_message *m)
{
    for (size_t i = 0; i < m->sessions.n; i++) {
        ran_release_flows(ue, &m->sessions.items[i]);
    }
    for (size_t i = 0; i < m->dropped.n; i++) {
        ran_release_session(ue, m->dropped.items[i].session_id, DOWNLINKS);
    }
}

/* A Handover Notify also stands in for an acknowledgement that was missed. */
static void
take_handover_notify(const struct ran_context *ue, const struct ran_message *m)
{
    struct ran_half whole = make_half(m, NULL);

    whole.procedure = RAN_HANDOVER;
    whole.kind = RAN_SUCCESS;
    answer_all(ue, &whole);
    ran_handover_complete(ue);
}

static bool
starts_context(const struct ran_message *m)
{
    return m->kind == RAN_REQUEST
               ? m->procedure == RAN_CONTEXT_SETUP
                     || m->procedure == RAN_PATH_SWITCH
               : m->procedure == RAN_HANDOVER && m->kind == RAN_SUCCESS;
}

/* Takes 'm', a message about one UE between 'peers'. */
void
ran_take_ue_message(struct ran_waiting *waiting, const struct ran_peers *peers,
                    const struct ran_message *m)
{
    struct ran_context ue = {waiting->ctx, waiting, peers,
                             m->ids,       NULL,    false};
    struct ran_context uncounted = ue;

    uncounted.is_uncounted = true;
    if (starts_context(m)) {
        ran_waiting_note_context(waiting, peers, m->ids);
    }
    switch (m->procedure) {
    case RAN_RELEASE:
        take_release(ue, m);
        break;
    case RAN_CONTEXT_RELEASE:
        ran_release_context(&ue, m->kind == RAN_REQUEST);
        break;
    case RAN_NOTIFY:
    case RAN_RESUME:
        take_losses(&ue, m);
        if (m->kind == RAN_FAILURE) {
            ran_release_context(&ue, true);
        }
        break;
    case RAN_HANDOVER_PREPARATION:
    case RAN_HANDOVER_CANCEL:
        for (size_t i = 0; i < m->sessions.n; i++) {
            ran_handover_forward(&uncounted, &m->sessions.items[i]);
        }
        if (m->procedure == RAN_HANDOVER_CANCEL || m->kind == RAN_FAILURE) {
            ran_handover_cancel(&uncounted);
        }
        break;
    case RAN_HANDOVER_NOTIFY:
        take_handover_notify(&uncounted, m);
        break;
    default:
        if (m->kind == RAN_REQUEST) {
            take_request(&uncounted, m);
        } else if (m->procedure == RAN_PATH_SWITCH && m->kind == RAN_SUCCESS) {
            take_path_switch_acknowledge(&ue, m);
        } else {
            take_response(&ue, m);
        }
    }
}
