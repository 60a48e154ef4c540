/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/tunnels.h"

#include "openvswitch/vlog.h"
#include "policy/classes.h"
#include "sessions/tunnels/subscriber.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(tunnels);

/* How many PFCP sessions that send into one tunnel are in force. */
#define MAX_SENDERS 8

/* The values of 'n_steps' in a queued subscriber.  A subscriber's reflective
 * rules end when it stops being reflective.  So a subscriber that passes to
 * another session is first sent as reflective, and then as not.  Removing the
 * subscriber would not do, as a second bridge may keep it in the switch. */
enum {
    STEP_PLAIN = 1,
    STEP_REFLECTIVE,
};

typedef void claim_cb(struct claim_index *, const struct tunnel_id *,
                      struct claim);

/* Applies 'cb' to each subscriber of 's', which may be NULL. */
static void
index_subscribers(struct tunnels *t, const struct session *s, claim_cb *cb)
{
    struct subscriber_walk walk = {.session = s};

    while (s && subscriber_next(&walk)) {
        cb(&t->subscribers, &walk.id, (struct claim) {s, false});
    }
}

/* Adds 'id' and its aliases to every queue, if the switches get its realm.
 * With 'ends_rules', the switches will also end the reflective rules of the
 * subscriber 'id'. */
static void
queue_tunnel(struct tunnels *t, const struct tunnel_id *id, bool ends_rules)
{
    struct tunnel_aliases all;
    struct tunnel_queue *queue;

    if (!tunnels_has_realm(t, id->realm)) {
        return;
    }
    tunnels_get_aliases(t, id, &all);
    LIST_FOR_EACH (queue, node, &t->queues) {
        for (size_t i = 0; i < all.n; i++) {
            struct queued_tunnel *q = tunnel_queue_push(queue, &all.ids[i]);

            q->n_steps = ends_rules ? STEP_REFLECTIVE : q->n_steps;
        }
    }
}

/* Queues the tunnels and the subscribers of 's', which may be NULL. */
static void
queue_session(struct tunnels *t, const struct session *s)
{
    struct subscriber_walk walk = {.session = s};

    for (size_t i = 0; s && i < s->n_flows; i++) {
        queue_tunnel(t, &s->flows[i].tunnel, false);
    }
    while (s && t->reflects && subscriber_next(&walk)) {
        queue_tunnel(t, &walk.id, false);
    }
}

/* Ends the reflective rules of the subscriber 'id' if its address changes
 * hands: if 's' is coming and takes it from an older session of the same
 * protocol, or if 's' is going and is its only session. */
static void
check_handover(struct tunnels *t, const struct session *s,
               const struct tunnel_id *id, bool is_coming)
{
    size_t n;
    struct claim *claims = tunnels_get_claims(t, id, &n);
    bool ends_rules = !is_coming && n == 1 && claims[0].session == s;

    for (size_t i = 0; is_coming && i < n; i++) {
        const struct session *other = claims[i].session;

        ends_rules |= other->origin == s->origin && s->origin != ORIGIN_STATIC
                      && other->changed <= s->changed
                      && strcmp(other->name, s->name) != 0;
    }
    if (ends_rules) {
        queue_tunnel(t, id, true);
    }
    free(claims);
}

/* Calls check_handover() for each subscriber of 's' that 'other' does not
 * have.  Either session may be NULL. */
static void
check_handovers(struct tunnels *t, const struct session *s,
                const struct session *other, bool is_coming)
{
    struct subscriber_walk walk = {.session = s};

    while (s && subscriber_next(&walk)) {
        if (!other
            || !claim_index_contains(&t->subscribers, &walk.id,
                                     (struct claim) {other, false})) {
            check_handover(t, s, &walk.id, is_coming);
        }
    }
}

static bool
has_gbr(const struct claim claims[], size_t n)
{
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < claims[i].session->n_flows; j++) {
            if (claims[i].session->flows[j].gbr_kbps) {
                return true;
            }
        }
    }
    return false;
}

/* Returns the ID that the tunnel 'id' has on the wire.  Admission control
 * knows only that ID, so that it counts each guarantee once. */
struct tunnel_id
tunnels_get_wire_id(const struct tunnels *t, const struct tunnel_id *id)
{
    struct tunnel_aliases all;

    tunnels_get_aliases(t, id, &all);
    return all.ids[all.on_wire];
}

/* Like merge_claims(), with the classes that the tunnel inherits. */
static void
merge(const struct tunnels *t, const struct tunnel_id *id,
      const struct claim claims[], size_t n, struct tunnel_spec *spec,
      struct gbr_demand demands[TUNNEL_MAX_ENTRIES])
{
    struct inheritance inherited;

    inherited.classes.n = 0;
    if (n && claims[0].session->origin == ORIGIN_PFCP) {
        tunnels_find_inheritance(t, id, &inherited);
    }
    merge_claims(id, claims, n, &inherited.classes, &t->options, spec,
                 demands);
}

/* Passes to admission control the demands of the tunnel 'id'. */
static void
update_tunnel_demands(struct tunnels *t, const struct tunnel_id *id)
{
    struct gbr_demand demands[TUNNEL_MAX_ENTRIES];
    struct tunnel_id wire = tunnels_get_wire_id(t, id);
    struct tunnel_spec spec;
    size_t n;

    struct claim *claims = tunnels_get_claims(t, &wire, &n);
    if (has_gbr(claims, n) || admission_has_tunnel(t->admission, &wire)) {
        merge(t, &wire, claims, n, &spec, demands);
        admission_set_tunnel(t->admission, &spec, demands);
    }
    free(claims);
}

/* Passes to admission control the demands of each tunnel of 's', which may be
 * NULL. */
static void
update_demands(struct tunnels *t, const struct session *s)
{
    for (size_t i = 0; s && i < s->n_flows; i++) {
        const struct tunnel_id *id = &s->flows[i].tunnel;

        if (!(i && tunnel_id_equals(id, &s->flows[i - 1].tunnel))
            && tunnels_has_realm(t, id->realm)) {
            update_tunnel_demands(t, id);
        }
    }
}

static void
heir_changed(const struct tunnel_id *id, void *t_)
{
    struct tunnels *t = t_;

    queue_tunnel(t, id, false);
    if (t->admission) {
        update_tunnel_demands(t, id);
    }
}

static void
session_changed(struct catalog_listener *listener, const struct session *old,
                const struct session *new)
{
    struct tunnels *t = CONTAINER_OF(listener, struct tunnels, listener);
    bool has_changed = session_has_changed(old, new);

    if (t->reflects) {
        if (has_changed) {
            check_handovers(t, new, old, true);
        }
        index_subscribers(t, new, claim_index_add);
        if (has_changed) {
            check_handovers(t, old, new, false);
        }
        index_subscribers(t, old, claim_index_remove);
    }
    if (has_changed) {
        queue_session(t, old);
        queue_session(t, new);
    }
    if (has_changed && t->catalog->n_sessions[ORIGIN_PFCP]) {
        inheritance_list_heirs(&t->catalog->by_tunnel, &t->options.aliases,
                               old, new, heir_changed, t);
    }
    if (has_changed && t->admission) {
        update_demands(t, old);
        update_demands(t, new);
        admission_settle(t->admission, NULL, 0);
    }
}

static void
verdict_changed(const struct tunnel_id *id, void *t)
{
    queue_tunnel(t, id, false);
}

static void
key_changed(uint64_t key, bool is_admitted, void *t_)
{
    struct tunnels *t = t_;

    if (t->key_changed) {
        t->key_changed(key, is_admitted, t->key_aux);
    }
}

/* Decides all guarantees anew, beginning with the GBR flows that have the 'n'
 * 'keys' from admission_list_keys().  The queues do not show all the changes,
 * so the caller must resend every tunnel. */
void
tunnels_readmit(struct tunnels *t, const uint64_t keys[], size_t n)
{
    static const struct admission_hooks hooks = {verdict_changed, key_changed};
    size_t position = 0;

    admission_destroy(t->admission);
    t->admission = NULL;
    if (t->guarantee && t->guarantee->given) {
        t->admission = admission_create(t->guarantee, &hooks, t);
        for (const struct session *s;
             (s = catalog_next(t->catalog, &position));) {
            update_demands(t, s);
        }
        admission_settle(t->admission, keys, n);
    }
}

/* Initializes 't' to follow 'catalog', which must be empty. */
void
tunnels_init(struct tunnels *t, struct catalog *catalog)
{
    *t = (struct tunnels) {.catalog = catalog,
                           .listener.changed = session_changed};
    ovs_list_init(&t->queues);
    catalog_listen(catalog, &t->listener);
}

void
tunnels_destroy(struct tunnels *t)
{
    catalog_unlisten(&t->listener);
    claim_index_destroy(&t->subscribers);
    admission_destroy(t->admission);
    free(t->gateways.items);
    free(t->options.aliases.items);
}

static void
set_reflects(struct tunnels *t, bool reflects)
{
    size_t position = 0;

    for (const struct session *s;
         reflects != t->reflects
         && (s = catalog_next(t->catalog, &position));) {
        index_subscribers(t, s,
                          reflects ? claim_index_add : claim_index_remove);
    }
    t->reflects = reflects;
}

static bool
has_guarantee(const struct tunnels *t, const struct guarantee *g)
{
    return t->admission ? g->given && admission_has_ports(t->admission, g)
                        : !g->given;
}

/* Makes 't' follow 'profile', which must last until the next call, with the
 * TUNNELS_* 'flags'.  Before the first call, 't' has only GTP-U tunnels,
 * without rates.  Returns true if the settings have changed.  The queues do
 * not show that, so the caller must then resend every tunnel. */
bool
tunnels_configure(struct tunnels *t, const struct profile *profile,
                  unsigned int flags)
{
    struct enforcement enforce = profile->enforce;
    bool guesses_gbr = policy_guesses_gbr(profile);
    const struct prefix *gateways = profile->gateways.items;
    size_t n = flags & TUNNELS_OWN_GATEWAYS ? profile->gateways.n : 0;
    size_t size = n * sizeof *gateways;

    if (!(flags & TUNNELS_RATES)) {
        enforce.mbr = enforce.ambr = false;
    }

    bool same = enforce.mbr == t->options.enforce.mbr
                && enforce.ambr == t->options.enforce.ambr
                && enforce.burst_msec == t->options.enforce.burst_msec
                && guesses_gbr == t->options.guesses_gbr
                && has_guarantee(t, &profile->guarantee)
                && profile->sees_encap == t->sees_encap
                && profile->reflects == t->reflects && n == t->gateways.n
                && (!n || !memcmp(gateways, t->gateways.items, size));

    same &= !aliases_assign(&t->options.aliases, &profile->learn.aliases);
    t->options.enforce = enforce;
    t->options.guesses_gbr = guesses_gbr;
    t->sees_encap = profile->sees_encap;
    set_reflects(t, profile->reflects);
    free(t->gateways.items);
    t->gateways = (struct prefixes) {n ? xmemdup(gateways, size) : NULL, n};
    t->guarantee = &profile->guarantee;
    if (!same) {
        size_t n_keys = 0;
        uint64_t *keys =
            t->admission ? admission_list_keys(t->admission, &n_keys) : NULL;

        tunnels_readmit(t, keys, n_keys);
        free(keys);
    }
    return !same;
}

/* Returns true if a switch gets the tunnels of 'realm'. */
bool
tunnels_has_realm(const struct tunnels *t, uint32_t realm)
{
    return realm == REALM_GTPU
           || (realm == REALM_SUBSCRIBER ? t->reflects : t->sees_encap);
}

/* Sets 'all' to 'id', followed by the other IDs of the same tunnel. */
void
tunnels_get_aliases(const struct tunnels *t, const struct tunnel_id *id,
                    struct tunnel_aliases *all)
{
    tunnel_aliases_init(all, &t->options.aliases, id);
}

/* Returns true if 's' belongs to a gateway that is not in the profile.  That
 * can be told only if 's' has an uplink tunnel, which is sure to end at a
 * gateway. */
static bool
is_foreign(const struct tunnels *t, const struct session *s)
{
    bool has_uplink = false;

    for (size_t i = 0; t->gateways.n && i < s->n_flows; i++) {
        struct tunnel_aliases all;

        tunnels_get_aliases(t, &s->flows[i].tunnel, &all);
        for (size_t j = 0; j < all.n; j++) {
            struct prefix address = tunnel_id_address(&all.ids[j]);

            if (prefixes_cover(&t->gateways, &address)) {
                return false;
            }
        }
        has_uplink |= s->flows[i].direction == UPLINK;
    }
    return has_uplink;
}

/* Returns the '*n' claims that are in force among the 'n_all' in 'all', for
 * the caller to free. */
static struct claim *
select_claims(const struct tunnels *t, const struct claim all[], size_t n_all,
              size_t *n)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    size_t room =
        MIN(n_all, TUNNEL_MAX_ENTRIES + 2 * N_PROTOCOLS + MAX_SENDERS);
    struct claim *claims = room ? xmalloc(room * sizeof *claims) : NULL;

    size_t n_senders = 0;

    /* Goes from the highest authority down, and fills 'claims' from its end.
     */
    *n = 0;
    for (size_t i = n_all; i-- > 0;) {
        const struct session *s = all[i].session;
        bool is_static = s->origin == ORIGIN_STATIC;

        if (is_foreign(t, s)) {
            continue;
        }
        if (is_static && *n == TUNNEL_MAX_ENTRIES) {
            VLOG_WARN_RL(&rl,
                         "%s is left out of a tunnel that has more than %d "
                         "static sessions, which is the limit",
                         s->name, TUNNEL_MAX_ENTRIES);
        } else {
            claims[room - ++*n] = all[i];
            if (is_static
                || (s->origin == ORIGIN_PFCP && all[i].at_sender
                    && ++n_senders < MAX_SENDERS)) {
                continue;
            }
        }
        i = claim_first_rival(all, i);
    }
    if (*n) {
        memmove(claims, &claims[room - *n], *n * sizeof *claims);
    }
    return claims;
}

/* Returns the '*n' claims that are in force for 'id' and its aliases, in
 * ascending order of authority, for the caller to free. */
struct claim *
tunnels_get_claims(const struct tunnels *t, const struct tunnel_id *id,
                   size_t *n)
{
    const struct claim_index *index = id->realm == REALM_SUBSCRIBER
                                          ? &t->subscribers
                                          : &t->catalog->by_tunnel;
    struct tunnel_aliases aliases;
    struct claim *joined = NULL;
    size_t n_all;
    const struct claim *all = claim_index_find(index, id, &n_all);

    tunnels_get_aliases(t, id, &aliases);
    for (size_t i = 1; i < aliases.n; i++) {
        size_t n_more;
        const struct claim *more =
            claim_index_find(index, &aliases.ids[i], &n_more);

        if (n_more) {
            struct claim *both = xmalloc((n_all + n_more) * sizeof *both);

            nullable_memcpy(both, all, n_all * sizeof *both);
            memcpy(&both[n_all], more, n_more * sizeof *both);
            n_all = claims_sort_unique(both, n_all + n_more);
            free(joined);
            all = joined = both;
        }
    }

    struct claim *claims = select_claims(t, all, n_all, n);
    free(joined);
    return claims;
}

/* Returns true if a claim of 's' is in force for the tunnel 'id'. */
bool
tunnels_is_claimant(const struct tunnels *t, const struct tunnel_id *id,
                    const struct session *s)
{
    size_t n;
    struct claim *claims = tunnels_get_claims(t, id, &n);
    bool found = false;

    for (size_t i = 0; i < n; i++) {
        found |= claims[i].session == s;
    }
    free(claims);
    return found;
}

/* Sets 'result' to what the tunnel 'id' inherits. */
void
tunnels_find_inheritance(const struct tunnels *t, const struct tunnel_id *id,
                         struct inheritance *result)
{
    inheritance_find(&t->catalog->by_tunnel, &t->options.aliases, id, result);
}

/* Does tunnels_describe() for a tunnel with the 'n' 'claims', if there is
 * admission control.  Stores each entry's guaranteed rate in 'demands'. */
static void
describe_guarantees(const struct tunnels *t, const struct tunnel_id *id,
                    const struct claim claims[], size_t n,
                    struct tunnel_spec *spec,
                    struct gbr_demand demands[TUNNEL_MAX_ENTRIES])
{
    merge(t, id, claims, n, spec, demands);
    spec->id = tunnels_get_wire_id(t, id);
    admission_mark(t->admission, spec, demands);
    spec->id = *id;

    for (size_t i = 0; i < t->n_given; i++) {
        for (size_t j = 0; j < spec->n_entries; j++) {
            uint8_t *flags = &spec->entries[j].flags;

            if (demands[j].kbps && demands[j].id == t->given[i].id) {
                *flags &= ~(ENTRY_GUARANTEED | ENTRY_DEMOTED);
                *flags |=
                    t->given[i].is_admitted ? ENTRY_GUARANTEED : ENTRY_DEMOTED;
            }
        }
    }
}

/* Stores in 'verdicts' what admission control has made of the GBR flows in the
 * tunnel 'id'.  Returns how many verdicts there are. */
size_t
tunnels_get_verdicts(const struct tunnels *t, const struct tunnel_id *id,
                     struct gbr_verdict verdicts[TUNNEL_MAX_ENTRIES])
{
    struct gbr_demand demands[TUNNEL_MAX_ENTRIES];
    struct tunnel_spec spec;
    size_t n;

    if (!t->admission || id->realm == REALM_SUBSCRIBER) {
        return 0;
    }

    struct claim *claims = tunnels_get_claims(t, id, &n);
    describe_guarantees(t, id, claims, n, &spec, demands);
    free(claims);

    n = 0;
    for (size_t i = 0; i < spec.n_entries; i++) {
        int flag = spec.entries[i].flags & (ENTRY_GUARANTEED | ENTRY_DEMOTED);

        if (flag == ENTRY_GUARANTEED || flag == ENTRY_DEMOTED) {
            verdicts[n++] =
                (struct gbr_verdict) {demands[i].id, flag == ENTRY_GUARANTEED};
        }
    }
    return n;
}

/* Sets '*spec' to what a switch should have for the tunnel or subscriber
 * 'id'. */
void
tunnels_describe(const struct tunnels *t, const struct tunnel_id *id,
                 struct tunnel_spec *spec)
{
    size_t n;
    struct claim *claims = tunnels_get_claims(t, id, &n);

    n = tunnels_has_realm(t, id->realm) ? n : 0;
    if (n && id->realm == REALM_SUBSCRIBER) {
        bool reflective = false;

        for (size_t i = 0; i < n; i++) {
            reflective |= claims[i].session->reflective;
        }
        subscriber_describe(id, reflective, spec);
    } else if (t->admission) {
        struct gbr_demand demands[TUNNEL_MAX_ENTRIES];

        describe_guarantees(t, id, claims, n, spec, demands);
    } else {
        merge(t, id, claims, n, spec, NULL);
    }
    free(claims);
}

/* Returns the '*n' IDs of all tunnels, for the caller to free.  The IDs of a
 * tunnel that was signalled with several of them come more than once. */
struct tunnel_id *
tunnels_list(const struct tunnels *t, size_t *n)
{
    const struct claim_index *indexes[] = {&t->catalog->by_tunnel,
                                           &t->subscribers};
    size_t allocated = indexes[0]->lists.n + indexes[1]->lists.n;
    struct tunnel_id *ids = xmalloc(allocated * sizeof *ids);
    struct tunnel_aliases all;

    *n = 0;
    for (size_t i = 0; i < ARRAY_SIZE(indexes); i++) {
        const struct claim_list **lists = claim_index_list(indexes[i]);

        for (size_t j = 0; j < indexes[i]->lists.n; j++) {
            if (!tunnels_has_realm(t, lists[j]->id.realm)) {
                continue;
            }
            tunnels_get_aliases(t, &lists[j]->id, &all);
            for (size_t k = 0; k < all.n; k++) {
                if (*n == allocated) {
                    ids = x2nrealloc(ids, &allocated, sizeof *ids);
                }
                ids[(*n)++] = all.ids[k];
            }
        }
        free(lists);
    }
    return ids;
}

/* Initializes 'queue', and adds to it each tunnel that changes until
 * tunnels_unwatch(). */
void
tunnels_watch(struct tunnels *t, struct tunnel_queue *queue)
{
    tunnel_queue_init(queue);
    ovs_list_push_back(&t->queues, &queue->node);
}

void
tunnels_unwatch(struct tunnel_queue *queue)
{
    ovs_list_remove(&queue->node);
    tunnel_queue_clear(queue);
}

/* Takes the next change from 'queue', and sets '*spec' to what to send to the
 * switch for it.  Returns false if 'queue' is empty. */
bool
tunnels_take_change(const struct tunnels *t, struct tunnel_queue *queue,
                    struct tunnel_spec *spec)
{
    struct queued_tunnel *q = tunnel_queue_peek(queue);
    struct tunnel_id id;

    if (!q) {
        return false;
    }
    tunnels_describe(t, &q->id, spec);
    if (q->n_steps && !spec->removed) {
        subscriber_describe(&q->id, q->n_steps-- == STEP_REFLECTIVE, spec);
        return true;
    }
    return tunnel_queue_pop(queue, &id);
}
