/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/context.h"

#include "util.h"

void
ran_context_count(const struct ran_context *ue, enum learn_event event)
{
    if (!ue->is_uncounted) {
        learn_count(ue->ctx, event);
    }
}

static struct ran_session_id
make_id(const struct ran_context *ue, uint8_t session_id)
{
    return (struct ran_session_id) {*ue->peers, ue->ids, session_id};
}

/* Returns the session of 'ue' with 'session_id', or NULL. */
const struct session *
ran_context_get(const struct ran_context *ue, uint8_t session_id)
{
    struct ran_session_id id = make_id(ue, session_id);

    return ran_session_get(ue->ctx->catalog, &id);
}

/* Returns the '*n' sessions of 'ue', in an array for the caller to free. */
struct ran_session *
ran_context_list(const struct ran_context *ue, size_t *n)
{
    return ran_sessions_at_ran(ue->ctx->catalog, ue->peers, ue->ids, n);
}

/* Loads '*r' from the session of 'ue' with 'session_id', and returns that
 * session.  Returns NULL, with '*r' empty, if it is missing or unreadable. */
const struct session *
ran_context_load(const struct ran_context *ue, uint8_t session_id,
                 struct ran_resource *r)
{
    const struct session *s = ran_context_get(ue, session_id);

    return ran_session_load(s, r) ? s : NULL;
}

static bool
has_tunnel(const struct ran_tunnel pair[N_DIRECTIONS],
           const struct tunnel_id *id)
{
    for (int i = 0; i < N_DIRECTIONS; i++) {
        if (pair[i].teid == id->teid) {
            struct prefix address = tunnel_id_address(id);

            if (!memcmp(address.version == 4 ? pair[i].ipv4 : pair[i].ipv6,
                        address.bytes, address.length / CHAR_BIT)) {
                return true;
            }
        }
    }
    return false;
}

static bool
transfer_names(const struct ran_transfer *t, const struct tunnel_id *id)
{
    for (size_t i = 0; t && i < RAN_MAX_LEGS; i++) {
        if (has_tunnel(t->legs[i].tunnels, id)
            || has_tunnel(t->pairs[i].tunnels, id)
            || has_tunnel(t->forwarding[i], id)) {
            return true;
        }
    }
    return false;
}

static bool
change_names(const struct tunnel_id *id, const void *change_)
{
    const struct ran_change *change = change_;

    return transfer_names(change->request, id)
           || transfer_names(change->response, id);
}

/* Gives 'r' the UE-AMBR of the procedure at hand, or failing that, of the
 * other E-RABs of 'ue'. */
static void
take_ue_ambr(const struct ran_context *ue, struct ran_resource *r)
{
    if (ue->ambr_kbps) {
        memcpy(r->ue_ambr_kbps, ue->ambr_kbps, sizeof r->ue_ambr_kbps);
    } else if (ue->ctx->origin != ORIGIN_NGAP
               && is_all_zeros(r->ue_ambr_kbps, sizeof r->ue_ambr_kbps)) {
        size_t n;
        struct ran_session *all = ran_context_list(ue, &n);

        if (n) {
            memcpy(r->ue_ambr_kbps, all->session->node_ambr_kbps,
                   sizeof r->ue_ambr_kbps);
        }
        free(all);
    }
}

/* Stores 'r' as the session of 'ue' with 'session_id', unless it has no
 * tunnel, and counts the procedure as accepted.
 *
 * The messages show the allocation and release only of the RAN node's tunnels,
 * since the gateway's tunnels outlast them. */
void
ran_context_store(const struct ran_context *ue, uint8_t session_id,
                  struct ran_resource *r, struct ran_change change)
{
    struct ran_session_id id = make_id(ue, session_id);
    struct tunnel_evidence evidence = {
        .names = change_names,
        .aux = &change,
        .allocates = DOWNLINKS,
        .releases = DOWNLINKS,
        .predecessor = change.source,
        .is_handover = change.keeps_source,
    };

    take_ue_ambr(ue, r);
    if (ran_resource_has_tunnel(r)
        && ran_session_store(ue->ctx, &id, r, &evidence)) {
        ran_context_count(ue, LEARN_ACCEPTED);
    }
}

/* Gives the UE-AMBR of the procedure at hand, if any, to all the sessions of
 * 'ue'. */
void
ran_context_share_ambr(const struct ran_context *ue)
{
    struct ran_context uncounted = *ue;
    size_t n = 0;
    struct ran_session *all = ue->ambr_kbps ? ran_context_list(ue, &n) : NULL;

    uncounted.is_uncounted = true;
    for (size_t i = 0; i < n; i++) {
        const struct session *s = all[i].session;
        struct ran_resource r;

        if (memcmp(s->node_ambr_kbps, ue->ambr_kbps, sizeof s->node_ambr_kbps)
                != 0
            && ran_session_load(s, &r)) {
            ran_context_store(&uncounted, all[i].id.session_id, &r,
                              (struct ran_change) {.request = NULL});
        }
    }
    free(all);
}
