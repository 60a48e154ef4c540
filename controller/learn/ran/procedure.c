/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/procedure.h"

#include "learn/ran/mobility.h"
#include "util.h"

/* Like ran_context_load(), but counts a session that is missing. */
static void
load(const struct ran_context *ue, uint8_t session_id, struct ran_resource *r)
{
    if (!ran_context_load(ue, session_id, r)) {
        ran_context_count(ue, LEARN_NO_SESSION);
    }
}

/* Setup. */

static bool
has_downlink(const struct ran_resource *r)
{
    return ran_tunnel_is_set(&r->legs[0].tunnels[DOWNLINK]);
}

static bool
has_uplink_of(const struct ran_resource *r, const struct ran_half *request)
{
    return !memcmp(&r->legs[0].tunnels[UPLINK],
                   &request->transfer->legs[0].tunnels[UPLINK],
                   sizeof(struct ran_tunnel));
}

/* Sets '*r' to what 'request' asks for. */
static void
start_session(const struct ran_context *ue, const struct ran_half *request,
              struct ran_resource *r)
{
    ran_resource_request(r, request->transfer);
    if (request->procedure == RAN_CONTEXT_SETUP) {
        ran_succeed_old_session(ue, request->session_id, r);
    }
}

/* Returns true if 'request' makes a session.  If it repeats an established
 * session it does not, since a RAN node may refuse to set that up twice. */
bool
ran_setup_request(const struct ran_context *ue, const struct ran_half *request)
{
    struct ran_resource r;

    ran_context_load(ue, request->session_id, &r);
    if (has_downlink(&r) && has_uplink_of(&r, request)) {
        return false;
    }
    start_session(ue, request, &r);
    ran_context_store(ue, request->session_id, &r,
                      (struct ran_change) {.request = request->transfer});
    return true;
}

/* Builds on the session that the request made, if that is still there, since a
 * modification may have overtaken the response. */
void
ran_setup_accept(const struct ran_context *ue, const struct ran_half *request,
                 const struct ran_half *response)
{
    struct ran_change change = {.response = response->transfer};
    struct ran_resource r;

    ran_context_load(ue, response->session_id, &r);
    if (request
        && (!request->made_session || has_downlink(&r)
            || !has_uplink_of(&r, request))) {
        start_session(ue, request, &r);
        change.request = request->transfer;
    }
    ran_resource_set_up(&r, response->transfer);
    ran_context_store(ue, response->session_id, &r, change);
}

void
ran_setup_refuse(const struct ran_context *ue, uint8_t session_id)
{
    struct ran_resource r;
    const struct session *s = ran_context_load(ue, session_id, &r);

    if (s && !has_downlink(&r)) {
        learn_end_session(ue->ctx, s, 0);
    }
}

/* Modification. */

/* Adds to 'request' the parameters of the QoS flows that it releases, for
 * ran_modify_refuse(). */
void
ran_modify_request(const struct ran_context *ue, uint8_t session_id,
                   struct ran_transfer *request)
{
    struct ran_resource r;

    if (ran_context_load(ue, session_id, &r)
        && ran_resource_begin_modify(&r, request)) {
        ran_context_store(ue, session_id, &r,
                          (struct ran_change) {.request = NULL});
    }
}

void
ran_modify_accept(const struct ran_context *ue, const struct ran_half *request,
                  const struct ran_half *response)
{
    const struct ran_transfer *asked =
        request ? request->transfer : &ran_empty_transfer;
    struct ran_resource r;

    load(ue, response->session_id, &r);
    ran_resource_modify(&r, asked, response->transfer,
                        request ? request->superseded_qfis : 0);
    ran_context_store(ue, response->session_id, &r,
                      (struct ran_change) {.request = asked,
                                           .response = response->transfer});
}

void
ran_modify_refuse(const struct ran_context *ue, const struct ran_half *request)
{
    struct ran_resource r;

    if (request && ran_context_load(ue, request->session_id, &r)) {
        ran_resource_undo_modify(&r, request->transfer,
                                 request->superseded_qfis);
        ran_context_store(ue, request->session_id, &r,
                          (struct ran_change) {.request = NULL});
    }
}

/* The gateway uses the tunnels of a modification indication before the core
 * confirms them.  Until then, they count as forwarding tunnels do. */
void
ran_indication_request(const struct ran_context *ue,
                       const struct ran_half *request)
{
    struct ran_resource r;

    if (ran_context_load(ue, request->session_id, &r)
        && ran_resource_begin_move(&r, request->transfer)) {
        ran_context_store(ue, request->session_id, &r,
                          (struct ran_change) {.request = request->transfer});
    }
}

void
ran_indication_answer(const struct ran_context *ue,
                      const struct ran_half *request,
                      const struct ran_half *response)
{
    uint8_t id = (request ? request : response)->session_id;
    struct ran_change change = {.request = &ran_empty_transfer,
                                .response = response->transfer};
    struct ran_resource r;

    if (request && response->kind == RAN_SUCCESS) {
        change.request = request->transfer;
    }
    load(ue, id, &r);
    ran_resource_move(&r, change.request, change.response);
    ran_context_store(ue, id, &r, change);
}

/* Release. */

/* Releases the QoS flows that 'item' drops. */
void
ran_release_flows(const struct ran_context *ue, const struct ran_item *item)
{
    struct ran_resource r;

    if (item->transfer.dropped_qfis) {
        load(ue, item->session_id, &r);
        ran_resource_release_flows(&r, item->transfer.dropped_qfis);
        ran_context_store(ue, item->session_id, &r,
                          (struct ran_change) {.request = NULL});
    }
}

/* Ends a session, and its tunnels in 'directions'. */
void
ran_release_session(const struct ran_context *ue, uint8_t session_id,
                    unsigned int directions)
{
    struct ran_session_id id = {*ue->peers, ue->ids, session_id};
    struct catalog *ended = owners_ended(ue->ctx->owners);
    const struct session *s = ran_context_get(ue, session_id);
    const struct session *gone = s ? NULL : ran_session_get(ended, &id);

    ran_context_count(ue, s || gone ? LEARN_ACCEPTED : LEARN_NO_SESSION);
    if (s) {
        learn_end_session(ue->ctx, s, directions);
    } else if (gone) {
        catalog_remove(ended, gone);
    }
    ran_waiting_note_release(ue->waiting, ue->peers, ue->ids, session_id);
}

/* Ends all the sessions of 'ue', which may have only the core's ID.
 *
 * Only a UE Context Release Command cancels the requests that wait.  The
 * Complete may come after the first request for a UE with the same IDs, whose
 * response then sets its session up again. */
void
ran_release_context(const struct ran_context *ue, bool is_command)
{
    struct ran_context whole = *ue;
    size_t n;
    struct ran_session *all =
        ue->ids.ran != RAN_NO_ID
            ? ran_context_list(ue, &n)
            : ran_sessions_of_ue(ue->ctx->catalog, ue->peers, ue->ids.core,
                                 &n);

    for (size_t i = 0; i < n; i++) {
        if (ue->ids.ran != RAN_NO_ID
            || ran_peers_same_ran(ue->peers, &all[i].id.peers)) {
            whole.ids = all[i].id.ids;
            learn_end_session(ue->ctx, all[i].session, DOWNLINKS);
            ran_context_count(ue, LEARN_ACCEPTED);
        }
    }
    free(all);
    ran_end_sources(&whole);
    if (is_command) {
        ran_waiting_note_release(ue->waiting, ue->peers, whole.ids,
                                 RAN_WHOLE_UE);
    }
}
