/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/import/importer.h"

#include "lib/quick-hash.h"
#include "sessions/import/withhold.h"
#include "sessions/model/mentions.h"
#include "sessions/model/qos-classes.h"
#include "sessions/owners/correlation.h"
#include "sessions/owners/owners.h"
#include "sessions/tunnels/tunnel-alias.h"
#include "sset.h"
#include "util.h"

#define USEC_PER_SEC 1000000

struct importer {
    struct catalog *catalog;
    struct catalog_listener listener;
    const struct learn_config *config; /* NULL at first. */
    size_t n_imported;

    /* All live signalling is in 'mentions' from 'live_since' on. */
    struct mentions *mentions;
    long long int live_since;

    /* The live sessions that have changed, and share a tunnel with an imported
     * session of another origin.  sessions/owners/ deals with rivals. */
    struct sset challengers;
    uint64_t n_outdated;
};

/* Another session's claim on a tunnel of a given session. */
struct overlap {
    const struct session_flow *flow; /* Of the given session. */
    struct claim other;
    struct tunnel_id id; /* As the other session has it. */
};

typedef void overlap_cb(const struct session *, const struct overlap *,
                        void *aux);

/* Calls 'cb', which must not change the catalog, for each claim that a learned
 * session with another name has on a tunnel of 's' or an alias of it. */
static void
visit_overlaps(const struct importer *imp, const struct session *s,
               overlap_cb *cb, void *aux)
{
    for (size_t i = 0; i < s->n_flows; i++) {
        const struct session_flow *flow = &s->flows[i];
        struct tunnel_aliases all;

        if (i && flow->at_sender == flow[-1].at_sender
            && tunnel_id_equals(&flow->tunnel, &flow[-1].tunnel)) {
            continue;
        }
        tunnel_aliases_init(&all, &imp->config->aliases, &flow->tunnel);
        for (const struct tunnel_id *id = all.ids; id < &all.ids[all.n];
             id++) {
            size_t n;
            const struct claim *claims =
                claim_index_find(&imp->catalog->by_tunnel, id, &n);

            for (size_t j = 0;
                 j < n && claims[j].session->origin != ORIGIN_STATIC; j++) {
                if (strcmp(claims[j].session->name, s->name) != 0) {
                    cb(s, &(struct overlap) {flow, claims[j], *id}, aux);
                }
            }
        }
    }
}

static bool
is_same_subscriber(const struct session *s, const struct overlap *o)
{
    return sessions_are_correlated(s, o->other.session, &o->flow->tunnel)
           && !sessions_differ_in_ue(s, o->other.session);
}

/* What imported sessions are to lose. */
struct losses {
    struct loss {
        char *name;
        struct tunnel_id id;
        bool is_only_gbr; /* It keeps the tunnel, but no GBR flow. */
    } *items;
    size_t n;
    size_t allocated;
};

static void
losses_add(struct losses *l, const struct overlap *o, bool is_only_gbr)
{
    if (l->n == l->allocated) {
        l->items = x2nrealloc(l->items, &l->allocated, sizeof *l->items);
    }
    l->items[l->n++] =
        (struct loss) {xstrdup(o->other.session->name), o->id, is_only_gbr};
}

static void
losses_destroy(struct losses *l)
{
    for (size_t i = 0; i < l->n; i++) {
        free(l->items[i].name);
    }
    free(l->items);
}

/* Replaces 's' by 'rest' if 'is_usable', and otherwise removes 's'.  Takes
 * ownership of 'rest'. */
static void
reduce(struct importer *imp, const struct session *s, struct session *rest,
       bool is_usable)
{
    if (is_usable) {
        catalog_put(imp->catalog, rest);
    } else {
        session_destroy(rest);
        catalog_remove(imp->catalog, s);
    }
}

/* Takes the GBR flows from the imported session 's', and if 'is_suspect' marks
 * it as one that may have ended.  May replace or remove 's'. */
void
importer_distrust(struct importer *imp, const struct session *s,
                  bool is_suspect)
{
    if (is_suspect || session_may_have_gbr(s)) {
        struct session *rest = session_clone(s);

        if (is_suspect) {
            svec_add(&rest->keys, SESSION_KEY_SUSPECT);
            svec_sort_unique(&rest->keys);
        }
        reduce(imp, s, rest, session_withhold_gbr(rest));
    }
}

static void
losses_apply(const struct losses *l, struct importer *imp)
{
    for (const struct loss *loss = l->items; l->n && loss < &l->items[l->n];
         loss++) {
        const struct session *s = catalog_get(imp->catalog, loss->name);

        if (s && loss->is_only_gbr) {
            importer_distrust(imp, s, false);
            imp->n_outdated++;
        } else if (s) {
            struct session *rest = session_clone(s);

            owners_revoke(rest, loss->id);
            reduce(imp, s, rest,
                   rest->n_flows
                       && session_has_anchor(rest) == session_has_anchor(s));
        }
    }
}

/* Following live signalling. */

/* Returns true if 's' gives some packets of the tunnel another 5QI than the
 * other session does. */
static bool
contradicts(const struct session *s, const struct overlap *o)
{
    struct qos_classes ours;
    struct qos_classes theirs;

    ours.n = theirs.n = 0;
    qos_classes_add_session(&ours, s, &o->flow->tunnel);
    qos_classes_add_session(&theirs, o->other.session, &o->id);
    for (size_t i = 0; i < ours.n; i++) {
        for (size_t j = 0; j < theirs.n; j++) {
            const struct qos_class *a = &ours.items[i];
            const struct qos_class *b = &theirs.items[j];

            if (a->qos.qi != b->qos.qi
                && (a->qfi == b->qfi || a->qfi == SESSION_ANY_QFI
                    || b->qfi == SESSION_ANY_QFI)) {
                return true;
            }
        }
    }
    return false;
}

/* Adds to 'losses' what an imported session loses to the live session 's'. */
static void
find_loss(const struct session *s, const struct overlap *o, void *losses)
{
    const struct session *other = o->other.session;

    if (other->origin == ORIGIN_OPEN5GS) {
        /* PFCP has no classes, but shows that the QoS flows may be others. */
        losses_add(losses, o,
                   s->origin == ORIGIN_PFCP && is_same_subscriber(s, o));
    } else if (other->origin > s->origin && session_is_imported(other)
               && contradicts(s, o)) {
        losses_add(losses, o, false);
    }
}

/* If both sessions are copies of rows, the daemon that wrote them has already
 * weighed them, and knew which came first. */
static void
note_challenger(const struct session *s, const struct overlap *o, void *imp)
{
    if (o->other.session->origin > s->origin
        && session_is_imported(o->other.session)
        && !(s->is_copy && o->other.session->is_copy)) {
        sset_add(&((struct importer *) imp)->challengers, s->name);
    }
}

/* Records the tunnels that 'old' has and 'new', which may be NULL, has not. */
static void
mention_dropped_tunnels(struct mentions *mentions, const struct session *old,
                        const struct session *new)
{
    size_t n_new = new ? new->n_flows : 0;

    for (size_t i = 0, j = 0; i < old->n_flows; i++) {
        const struct tunnel_id *id = &old->flows[i].tunnel;

        while (j < n_new
               && memcmp(&new->flows[j].tunnel, id, sizeof *id) < 0) {
            j++;
        }
        if (j == n_new || !tunnel_id_equals(&new->flows[j].tunnel, id)) {
            mentions_add(mentions, tunnel_id_hash(id));
        }
    }
}

static void
session_changed(struct catalog_listener *listener, const struct session *old,
                const struct session *new)
{
    struct importer *imp = CONTAINER_OF(listener, struct importer, listener);

    if (old && imp->catalog->mentions) {
        mention_dropped_tunnels(imp->mentions, old, new);
    }
    imp->n_imported -= old && imp->n_imported && session_is_imported(old);
    if (new && session_is_imported(new)) {
        imp->n_imported++;
    } else if (new && imp->n_imported && imp->config
               && (!old || old->changed != new->changed)) {
        visit_overlaps(imp, new, note_challenger, imp);
    }
}

/* Returns an importer for 'catalog', which must be empty and outlive it. */
struct importer *
importer_create(struct catalog *catalog)
{
    struct importer *imp = xzalloc(sizeof *imp);

    imp->catalog = catalog;
    imp->mentions = xzalloc(sizeof *imp->mentions);
    sset_init(&imp->challengers);
    imp->listener.changed = session_changed;
    catalog_listen(catalog, &imp->listener);
    return imp;
}

void
importer_destroy(struct importer *imp)
{
    catalog_unlisten(&imp->listener);
    sset_destroy(&imp->challengers);
    free(imp->mentions);
    free(imp);
}

/* Makes 'imp' follow 'config', which must last until the next call. */
void
importer_set_config(struct importer *imp, const struct learn_config *config)
{
    imp->config = config;
}

/* Says that until importer_end_live(), only live signalling uses the catalog.
 * None of that has been missed from the time 'since' on.  The stored sessions
 * must have been loaded. */
void
importer_begin_live(struct importer *imp, long long int now,
                    long long int since)
{
    imp->live_since = since;
    imp->mentions->now = now / USEC_PER_SEC;
    imp->catalog->mentions = imp->mentions;
}

/* Takes from the imported sessions what live sessions have outdated. */
void
importer_end_live(struct importer *imp)
{
    const char *name;

    imp->catalog->mentions = NULL;
    SSET_FOR_EACH (name, &imp->challengers) {
        const struct session *s = catalog_get(imp->catalog, name);
        struct losses losses = {.n = 0};

        if (s) {
            visit_overlaps(imp, s, find_loss, &losses);
        }
        losses_apply(&losses, imp);
        losses_destroy(&losses);
    }

    /* Unlike sset_clear(), this frees the buckets. */
    sset_destroy(&imp->challengers);
    sset_init(&imp->challengers);
}

/* Returns the 'since' of the last importer_begin_live(). */
long long int
importer_live_since(const struct importer *imp)
{
    return imp->live_since;
}

/* Returns how often PFCP has changed a session that the SMF has given. */
uint64_t
importer_count_outdated(const struct importer *imp)
{
    return imp->n_outdated;
}

/* Admitting a session. */

struct verdict {
    long long int as_of;
    bool yields;
    bool is_in_doubt;
    struct losses losses; /* Of other sessions, if this one is admitted. */
};

static void
weigh_live_claim(const struct session *s, const struct overlap *o,
                 struct verdict *v)
{
    const struct session *live = o->other.session;
    bool is_harmless = s->origin == ORIGIN_PFCP
                           ? live->origin != ORIGIN_PFCP
                           : live->origin == ORIGIN_PFCP
                                 && !session_gives_class(live, &o->id);

    v->yields |= !is_harmless || !is_same_subscriber(s, o);
    v->is_in_doubt |= live->changed > v->as_of;
}

/* Between two subscribers' imported claims, the newer wins.  For one
 * subscriber, a capture's session wins over the SMF's, since live signalling
 * can go on from it. */
static void
weigh_imported_claim(const struct session *s, const struct overlap *o,
                     struct verdict *v)
{
    const struct session *other = o->other.session;
    bool has_pfcp = s->origin == ORIGIN_PFCP || other->origin == ORIGIN_PFCP;
    bool has_smf =
        s->origin == ORIGIN_OPEN5GS || other->origin == ORIGIN_OPEN5GS;
    bool differs = sessions_differ_in_ue(s, other);
    bool is_conflict =
        sessions_are_correlated(s, other, &o->flow->tunnel)
            ? differs && (has_smf || s->origin != other->origin)
            : differs || has_smf
                  || claims_are_rivals(&(struct claim) {s, o->flow->at_sender},
                                       &o->other);

    if (is_conflict && other->changed > s->changed) {
        v->yields = true;
    } else if (is_conflict) {
        losses_add(&v->losses, o, false);
    } else if (other->origin == ORIGIN_OPEN5GS && !has_pfcp) {
        v->is_in_doubt |=
            s->origin != ORIGIN_OPEN5GS && other->changed > v->as_of;
        losses_add(&v->losses, o, false);
    } else {
        v->yields |= has_smf && !has_pfcp;
    }
}

static void
weigh_claim(const struct session *s, const struct overlap *o, void *verdict)
{
    (session_is_imported(o->other.session) ? weigh_imported_claim
                                           : weigh_live_claim)(s, o, verdict);
}

/* A key may be that of a whole node, so its mention is only a doubt. */
static void
weigh_mentions(const struct importer *imp, const struct session *s,
               struct verdict *v)
{
    uint32_t since = v->as_of / USEC_PER_SEC;
    enum mentioned worst =
        mentions_find(imp->mentions, quick_hash_string(s->name), since);

    for (size_t i = 0; i < s->n_flows; i++) {
        struct tunnel_aliases all;

        tunnel_aliases_init(&all, &imp->config->aliases, &s->flows[i].tunnel);
        for (size_t j = 0; j < all.n; j++) {
            enum mentioned tunnel = mentions_find(
                imp->mentions, tunnel_id_hash(&all.ids[j]), since);

            worst = MAX(worst, tunnel);
        }
    }
    for (size_t i = 0; i < s->keys.n; i++) {
        v->is_in_doubt |=
            mentions_find(imp->mentions, quick_hash_string(s->keys.names[i]),
                          since)
            != MENTIONED_NOT;
    }
    v->yields |= worst == MENTIONED_SURELY;
    v->is_in_doubt |=
        worst == MENTIONED_MAYBE
        || (s->origin != ORIGIN_OPEN5GS && imp->live_since > v->as_of);
}

/* Decides about 's', and may take its GBR flows. */
static enum import_result
judge(const struct importer *imp, struct session *s, struct verdict *v)
{
    const struct session *old = catalog_get(imp->catalog, s->name);

    if (old && !session_is_imported(old)) {
        if (old->changed > v->as_of) {
            return IMPORT_YIELDED;
        }

        /* A change to an unknown session may leave one without tunnels. */
        if (old->n_flows || !s->n_flows || old->origin != s->origin) {
            return IMPORT_KNOWN;
        }
    } else if (old && old->changed > s->changed) {
        return IMPORT_KNOWN;
    }

    weigh_mentions(imp, s, v);
    visit_overlaps(imp, s, weigh_claim, v);

    bool loses_gbr = v->is_in_doubt && session_may_have_gbr(s);
    if (old && old->changed == s->changed && (v->yields || loses_gbr)) {
        return IMPORT_KNOWN;
    }
    if (v->yields || (loses_gbr && !session_withhold_gbr(s))) {
        return IMPORT_YIELDED;
    }
    if (!old && catalog_count(imp->catalog) >= imp->config->max_sessions) {
        return IMPORT_OVER_LIMIT;
    }
    if (loses_gbr) {
        return IMPORT_WITHOUT_GBR;
    }
    return old && session_equals(old, s) ? IMPORT_KNOWN : IMPORT_WHOLE;
}

/* Imports 's', which must not be static, unless it has to yield.  's' was
 * current at the time 'as_of'.  Takes ownership of 's'. */
enum import_result
importer_offer(struct importer *imp, struct session *s, long long int as_of,
               long long int now)
{
    /* A capture from the future has a clock that says nothing. */
    struct verdict v = {.as_of = as_of > now + USEC_PER_SEC ? 0 : as_of};

    svec_add(&s->keys, SESSION_KEY_IMPORTED);
    session_normalize(s);
    s->changed = s->origin == ORIGIN_OPEN5GS
                     ? MAX(now, imp->catalog->last_change + 1)
                     : MIN(s->changed, now);
    s->seen = now;
    s->is_copy = false;

    enum import_result result = judge(imp, s, &v);
    if (result == IMPORT_WHOLE || result == IMPORT_WITHOUT_GBR) {
        losses_apply(&v.losses, imp);
        catalog_put(imp->catalog, s);
    } else {
        session_destroy(s);
    }
    losses_destroy(&v.losses);
    return result;
}

/* Returns the name of the JSON member that counts 'result'. */
const char *
import_result_name(enum import_result result)
{
    static const char *const names[N_IMPORT_RESULTS] = {
        [IMPORT_WHOLE] = "imported",
        [IMPORT_WITHOUT_GBR] = "without_gbr",
        [IMPORT_KNOWN] = "known",
        [IMPORT_YIELDED] = "yielded",
        [IMPORT_OVER_LIMIT] = "over_limit",
    };

    return names[result];
}
