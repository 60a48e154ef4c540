/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/context.h"

#include "openvswitch/dynamic-string.h"
#include "openvswitch/vlog.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(learner);

static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(5, 20);

/* Puts 's' in the catalog, in place of any session with its name, and takes
 * ownership of 's'.  'evidence' is NULL if 's' has the same flows as before.
 * If 's' would exceed a limit, counts that, changes nothing and returns false.
 *
 * A commit clears the marks of learn_mark_suspect() and of an import, since
 * the session's nodes have just accepted a change to it. */
bool
learn_commit(struct learn_context *ctx, struct session *s,
             const struct tunnel_evidence *evidence)
{
    const struct session *old = catalog_get(ctx->catalog, s->name);

    session_normalize(s);
    if (session_is_suspect(s)) {
        svec_del(&s->keys, SESSION_KEY_SUSPECT);
    }
    if (session_is_imported(s)) {
        svec_del(&s->keys, SESSION_KEY_IMPORTED);
    }
    if (s->n_flows > SESSION_MAX_FLOWS
        || (s->state && strlen(s->state) > SESSION_MAX_STATE)
        || (!old
            && catalog_count(ctx->catalog) >= ctx->config->max_sessions)) {
        VLOG_INFO_RL(&rl, "%s is refused: it is too large, or one too many",
                     s->name);
        learn_count(ctx, LEARN_OVER_LIMIT);
        session_destroy(s);
        return false;
    }

    s->changed = learn_next_change_time(ctx);
    s->seen = learn_time_of_day(ctx);
    s->is_copy = false;
    if (evidence) {
        owners_note_change(ctx->owners, old, s, evidence);
    }
    catalog_put(ctx->catalog, s);
    return true;
}

/* Removes 's' from the catalog.  Also ends, for all other sessions, the
 * tunnels in 'directions' for which 's' speaks for the receiver. */
void
learn_end_session(struct learn_context *ctx, const struct session *s,
                  unsigned int directions)
{
    owners_note_end(ctx->owners, s, directions);
    catalog_remove(ctx->catalog, s);
}

/* Ends the sessions that have 'key' and last changed before 'changed_before',
 * with all their tunnels.  Returns how many sessions ended. */
size_t
learn_end_by_key(struct learn_context *ctx, const char *key,
                 long long int changed_before)
{
    size_t n_ended = 0;
    size_t n;
    const struct session **all = catalog_find_all(ctx->catalog, key, &n);

    for (size_t i = 0; i < n; i++) {
        if (all[i]->changed < changed_before) {
            learn_end_session(ctx, all[i], ALL_TUNNELS);
            n_ended++;
        }
    }
    free(all);
    return n_ended;
}

/* Marks 's' as a session that its node may have lost, by replacing it with a
 * copy.  A suspect session still marks packets, but ages out sooner and gives
 * up its tunnels more readily. */
void
learn_mark_suspect(struct learn_context *ctx, const struct session *s)
{
    if (!session_is_suspect(s)) {
        struct session *copy = session_clone(s);

        svec_add(&copy->keys, SESSION_KEY_SUSPECT);
        svec_sort(&copy->keys);
        catalog_put(ctx->catalog, copy);
    }
}

/* Counts and logs a message in 'd' that is skipped because of 'why'. */
void
learn_malformed(struct learn_context *ctx, const struct datagram *d,
                const char *why)
{
    learn_count(ctx, LEARN_MALFORMED);
    if (!VLOG_DROP_INFO(&rl)) {
        struct ds sender = DS_EMPTY_INITIALIZER;

        prefix_format(&d->src, &sender);
        VLOG_INFO("skipped a malformed %s message from %s: %s",
                  learn_source_name(ctx->origin), ds_cstr(&sender), why);
        ds_destroy(&sender);
    }
}
