/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/protocol.h"

#include "openvswitch/dynamic-string.h"
#include "openvswitch/vlog.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(learner);

static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(5, 20);

/* Takes 's', in place of any session of its name.  Returns false, after
 * counting it, if that would pass a limit; then nothing changes. */
bool
learning_commit(struct learning *l, struct session *s)
{
    const struct session *old = catalog_get(l->catalog, s->name);

    session_normalize(s);
    if (s->n_flows > SESSION_MAX_FLOWS
        || (s->state && strlen(s->state) > SESSION_MAX_STATE)
        || (!old && catalog_count(l->catalog) >= l->config->max_sessions)) {
        VLOG_INFO_RL(&rl, "%s is refused: it is too large, or one too many",
                     s->name);
        learning_count(l, LEARN_OVER_LIMIT);
        session_destroy(s);
        return false;
    }

    /* Which of two sessions is the newer must never be in doubt. */
    l->last_change = learning_next_change(l);
    s->changed = s->seen = l->last_change;
    catalog_put(l->catalog, s);
    return true;
}

/* Commits 's', and counts the procedure that made it. */
void
learning_accept(struct learning *l, struct session *s)
{
    if (learning_commit(l, s)) {
        learning_count(l, LEARN_ACCEPTED);
    }
}

/* Ends the sessions that have 'key'.  Returns how many there were. */
size_t
learning_remove_all(struct learning *l, const char *key)
{
    size_t n;
    const struct session **all = catalog_find_all(l->catalog, key, &n);

    for (size_t i = 0; i < n; i++) {
        catalog_remove(l->catalog, all[i]);
    }
    free(all);
    return n;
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
