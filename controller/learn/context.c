/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/context.h"

#include "openvswitch/dynamic-string.h"
#include "openvswitch/vlog.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(learner);

static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(5, 20);

/* Takes 's', in place of any session of its name.  Returns false, after
 * counting it, if that would pass a limit; then nothing changes.  'evidence'
 * is NULL if 's' has just the flows that it had.
 *
 * A session that its nodes have accepted a change to is not suspect. */
bool
learning_commit(struct learning *l, struct session *s,
                const struct tunnel_evidence *evidence)
{
    const struct session *old = catalog_get(l->catalog, s->name);

    session_normalize(s);
    if (session_is_suspect(s)) {
        svec_del(&s->keys, SESSION_KEY_SUSPECT);
    }
    if (s->n_flows > SESSION_MAX_FLOWS
        || (s->state && strlen(s->state) > SESSION_MAX_STATE)
        || (!old && catalog_count(l->catalog) >= l->config->max_sessions)) {
        VLOG_INFO_RL(&rl, "%s is refused: it is too large, or one too many",
                     s->name);
        learning_count(l, LEARN_OVER_LIMIT);
        session_destroy(s);
        return false;
    }

    s->changed = learning_next_change(l);
    s->seen = learning_time_of_day(l);
    if (evidence) {
        owners_note_change(l->owners, old, s, evidence);
    }
    catalog_put(l->catalog, s);
    return true;
}

/* Commits 's', and counts the procedure that made it. */
void
learning_accept(struct learning *l, struct session *s,
                const struct tunnel_evidence *evidence)
{
    if (learning_commit(l, s, evidence)) {
        learning_count(l, LEARN_ACCEPTED);
    }
}

/* Ends 's', and the tunnels in 'directions' whose receiving end it has. */
void
learning_end(struct learning *l, const struct session *s,
             unsigned int directions)
{
    owners_note_end(l->owners, s, directions);
    catalog_remove(l->catalog, s);
}

/* Ends the sessions that have 'key' and a 'changed' below 'changed_before',
 * with all their tunnels.  Returns how many there were. */
size_t
learning_end_all(struct learning *l, const char *key,
                 long long int changed_before)
{
    size_t n_ended = 0;
    size_t n;
    const struct session **all = catalog_find_all(l->catalog, key, &n);

    for (size_t i = 0; i < n; i++) {
        if (all[i]->changed < changed_before) {
            learning_end(l, all[i], ALL_TUNNELS);
            n_ended++;
        }
    }
    free(all);
    return n_ended;
}

/* Replaces 's', whose node may have lost it, by a suspect copy.  That still
 * counts, but ages out sooner and yields its tunnels more readily. */
void
learning_suspect(struct learning *l, const struct session *s)
{
    if (!session_is_suspect(s)) {
        struct session *copy = session_clone(s);

        svec_add(&copy->keys, SESSION_KEY_SUSPECT);
        svec_sort(&copy->keys);
        catalog_put(l->catalog, copy);
    }
}

/* Counts and logs a message of 'd' that is skipped. */
void
learning_malformed(struct learning *l, const struct datagram *d,
                   const char *why)
{
    learning_count(l, LEARN_MALFORMED);
    if (!VLOG_DROP_INFO(&rl)) {
        struct ds sender = DS_EMPTY_INITIALIZER;

        prefix_format(&d->src, &sender);
        VLOG_INFO("skipped a malformed %s message from %s: %s",
                  origin_name(l->origin), ds_cstr(&sender), why);
        ds_destroy(&sender);
    }
}
