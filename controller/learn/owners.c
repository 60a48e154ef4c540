/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/owners.h"

#include "coverage.h"
#include "learn/encode.h"
#include "learn/kinship.h"
#include "util.h"

COVERAGE_DEFINE(learn_claim_deleted);

/* Protocols name a new tunnel within this time of each other, in any order. */
#define SETUP_SECONDS 5

/* How far back owners_last_change_before() can look. */
#define HISTORY_SECONDS 60

/* How long, and how many, sessions stay in 'ended'. */
#define ENDED_SECONDS 120
#define MAX_ENDED 262144

/* Of the rivals that may keep a tunnel beside the newest. */
#define MAX_SHARERS 7

enum event_type {
    TUNNEL_STORED,    /* A session from the database has it. */
    TUNNEL_NAMED,     /* A procedure has given it to a session. */
    TUNNEL_SHARED,    /* Likewise, to the target of a handover. */
    TUNNEL_ALLOCATED, /* Likewise, and its receiver says that it is new. */
    TUNNEL_CREATED,   /* Likewise, in a new PFCP session. */
    TUNNEL_RESTORED,  /* A restarted node has it again. */
    TUNNEL_ENDED,
    ADDRESSES_ALLOCATED, /* To a new session.  The event has no tunnel. */
};

struct event {
    enum event_type type;
    struct tunnel_id id;
    bool at_sender;
    enum direction direction;

    /* The session that the event came from. */
    char *name;
    enum origin origin;
    long long int changed;

    long long int last_change; /* The catalog's.  Later claims are safe. */
};

struct owners {
    struct catalog *catalog;
    owners_addresses_cb *addresses_cb;
    void *aux;

    struct event *events;
    size_t n_events;
    size_t allocated;

    /* The catalog's 'last_change' at the start of each recent second. */
    long long int history[HISTORY_SECONDS + 1];
    long long int second;

    /* Sessions as they were before a tunnel's end took their claims along.
     * Their 'seen' is the 'second' of that. */
    struct catalog ended;
    struct hmap_position position;
};

/* 'catalog' must outlive the result. */
struct owners *
owners_create(struct catalog *catalog, owners_addresses_cb *addresses_cb,
              void *aux)
{
    struct owners *o = xzalloc(sizeof *o);

    o->catalog = catalog;
    o->addresses_cb = addresses_cb;
    o->aux = aux;
    catalog_init(&o->ended);
    return o;
}

void
owners_destroy(struct owners *o)
{
    for (size_t i = 0; i < o->n_events; i++) {
        free(o->events[i].name);
    }
    free(o->events);
    catalog_destroy(&o->ended);
    free(o);
}

/* Sets the clock to 'now', in microseconds.  It must not go back. */
void
owners_advance(struct owners *o, long long int now)
{
    long long int second = now / 1000000;
    long long int n = MIN(second - o->second, HISTORY_SECONDS + 1);

    for (long long int i = 0; i < n; i++) {
        o->history[(second - i + ARRAY_SIZE(o->history))
                   % ARRAY_SIZE(o->history)] = o->catalog->last_change;
    }
    o->second = second;

    size_t n_visits =
        DIV_ROUND_UP(n * catalog_count(&o->ended), HISTORY_SECONDS);
    while (n_visits--) {
        const struct session *s = catalog_next(&o->ended, &o->position);

        if (s && second - s->seen > ENDED_SECONDS) {
            catalog_remove(&o->ended, s);
        }
    }
}

/* Returns the greatest 'changed' that a session had 'seconds' ago, which must
 * be 60 at most.  It may be up to a second older than that. */
long long int
owners_last_change_before(const struct owners *o, int seconds)
{
    return o->history[(o->second - seconds + ARRAY_SIZE(o->history))
                      % ARRAY_SIZE(o->history)];
}

/* Returns the sessions that have lately lost a tunnel to its end.  A protocol
 * finds there a session that ended before its own release came, and may remove
 * it. */
struct catalog *
owners_ended(struct owners *o)
{
    return &o->ended;
}

/* Noting what has happened. */

struct lost_key {
    char text[sizeof OWNERS_KEY_LOST "/ffffffff/ffffffff/1"
              + 2 * sizeof(struct in6_addr)];
};

/* Stored sessions depend on the form "lost:ADDRESS/REALM/TEID/AT-SENDER". */
static struct lost_key
make_lost_key(const struct tunnel_id *id, bool at_sender)
{
    struct lost_key key = {OWNERS_KEY_LOST};
    char *end =
        encode_hex(strchr(key.text, '\0'), id->address, sizeof id->address);

    snprintf(end, &key.text[sizeof key.text] - end,
             "/%" PRIx32 "/%" PRIx32 "/%d", id->realm, id->teid, at_sender);
    return key;
}

static bool
has_lost_any(const struct session *s)
{
    for (size_t i = 0; i < s->keys.n; i++) {
        if (!strncmp(s->keys.names[i], OWNERS_KEY_LOST,
                     strlen(OWNERS_KEY_LOST))) {
            return true;
        }
    }
    return false;
}

static bool
is_named(const struct naming *naming, const struct tunnel_id *id)
{
    return naming->names && naming->names(id, naming->aux);
}

/* Removes from 'new' the flows in the tunnels that 'old' has lost, unless the
 * procedure names them again.  Both sessions must be normalized. */
void
owners_withhold_lost(const struct session *old, struct session *new,
                     const struct naming *naming)
{
    size_t n = 0;

    if (!has_lost_any(old)) {
        return;
    }
    for (size_t i = 0; i < new->n_flows; i++) {
        const struct session_flow *flow = &new->flows[i];
        struct lost_key key = make_lost_key(&flow->tunnel, flow->at_sender);

        if (svec_contains(&old->keys, key.text)
            && !is_named(naming, &flow->tunnel)) {
            svec_add(&new->keys, key.text);
        } else {
            new->flows[n++] = *flow;
        }
    }
    new->n_flows = n;
    svec_sort_unique(&new->keys);
}

/* Returns true if 's', which may be NULL, has a flow in the tunnel of 'like'
 * and for the same end. */
static bool
has_claim(const struct session *s, const struct session_flow *like)
{
    for (size_t i = 0; s && i < s->n_flows; i++) {
        if (s->flows[i].at_sender == like->at_sender
            && tunnel_id_equals(&s->flows[i].tunnel, &like->tunnel)) {
            return true;
        }
    }
    return false;
}

/* Returns true if flow 'i' of 's' has the same claim as the flow before it. */
static bool
repeats_claim(const struct session *s, size_t i)
{
    return i && s->flows[i].at_sender == s->flows[i - 1].at_sender
           && tunnel_id_equals(&s->flows[i].tunnel, &s->flows[i - 1].tunnel);
}

static void
add_event(struct owners *o, enum event_type type, const struct session *s,
          const struct session_flow *flow)
{
    if (o->n_events == o->allocated) {
        o->events = x2nrealloc(o->events, &o->allocated, sizeof *o->events);
    }
    o->events[o->n_events++] = (struct event){
        .type = type,
        .id = flow->tunnel,
        .at_sender = flow->at_sender,
        .direction = flow->direction,
        .name = type == TUNNEL_ENDED ? NULL : xstrdup(s->name),
        .origin = s->origin,
        .changed = s->changed,
        .last_change = o->catalog->last_change,
    };
}

/* Notes the end of the tunnels in 'directions' whose receiving end 'old' has
 * and 'new', which may be NULL, has not. */
static void
note_released(struct owners *o, const struct session *old,
              const struct session *new, unsigned int directions)
{
    for (size_t i = 0; i < old->n_flows; i++) {
        const struct session_flow *flow = &old->flows[i];

        if (directions & 1U << flow->direction && !flow->at_sender
            && !repeats_claim(old, i) && !has_claim(new, flow)) {
            add_event(o, TUNNEL_ENDED, old, flow);
        }
    }
}

/* Returns the event for a tunnel that the procedure has given to 'new'. */
static enum event_type
classify(const struct session *old, const struct session *new,
         const struct session_flow *flow, const struct naming *naming)
{
    if (naming->is_handover && flow->direction == UPLINK) {
        return TUNNEL_SHARED;
    }
    if (flow->at_sender || has_claim(old, flow)) {
        return TUNNEL_NAMED;
    }
    if (naming->is_restoration) {
        return TUNNEL_RESTORED;
    }
    if (naming->allocates & 1U << flow->direction
        && is_named(naming, &flow->tunnel)) {
        return !old && new->origin == ORIGIN_PFCP ? TUNNEL_CREATED
                                                  : TUNNEL_ALLOCATED;
    }
    return TUNNEL_NAMED;
}

/* Notes that 'new', which must be normalized, is about to take the place of
 * 'old', which may be NULL.  Takes from 'new' what 'old' has lost. */
void
owners_note_change(struct owners *o, const struct session *old,
                   struct session *new, const struct naming *naming)
{
    if (old) {
        note_released(o, old, new, naming->releases);
        owners_withhold_lost(old, new, naming);
    } else if (naming->allocates && !naming->is_restoration
               && new->ue_addresses.n) {
        add_event(o, ADDRESSES_ALLOCATED, new,
                  &(struct session_flow){.qfi = 0});
    }
    for (size_t i = 0; i < new->n_flows; i++) {
        const struct session_flow *flow = &new->flows[i];

        if (!repeats_claim(new, i)
            && (!has_claim(old, flow) || is_named(naming, &flow->tunnel))) {
            add_event(o, classify(old, new, flow, naming), new, flow);
        }
    }
}

/* Notes that 's' is about to end, and with it its tunnels in 'directions'. */
void
owners_note_end(struct owners *o, const struct session *s,
                unsigned int directions)
{
    note_released(o, s, NULL, directions);
    catalog_remove_name(&o->ended, s->name);
}

/* Notes the rivals among the sessions that have come from a database, which
 * may have been written by several learners. */
void
owners_note_stored(struct owners *o)
{
    const struct claim_list *list;

    HMAP_FOR_EACH (list, node, &o->catalog->by_tunnel.lists) {
        for (size_t i = list->n; i-- > 0;) {
            const struct claim *claim = &list->claims[i];
            size_t first = claim_first_rival(list->claims, i);

            if (first < i && claim->session->origin != ORIGIN_STATIC) {
                struct session_flow flow = {.tunnel = list->id,
                                            .at_sender = claim->at_sender};

                add_event(o, TUNNEL_STORED, claim->session, &flow);
            }
            i = first;
        }
    }
}

/* Deciding who loses. */

/* Returns true if 'rival' may keep the tunnel beside the newer 'winner'.  Two
 * gateways of one subscriber may both send into a tunnel. */
static bool
may_share(const struct event *e, const struct session *winner,
          const struct session *rival)
{
    return e->type == TUNNEL_SHARED
           || (e->at_sender && sessions_are_kin(winner, rival, &e->id)
               && !sessions_differ_in_ue(winner, rival)
               && !sessions_share_gateway(winner, rival));
}

/* Returns true if 's' is too old to be part of a setup that is under way. */
static bool
is_settled(const struct owners *o, const struct session *s)
{
    return s->changed <= owners_last_change_before(o, SETUP_SECONDS);
}

/* Returns true if 'other' has had the tunnel since before its allocation to
 * 'winner'.  'former' is the rival that 'winner' displaces, or NULL. */
static bool
predates_allocation(const struct owners *o, const struct event *e,
                    const struct session *winner, const struct session *former,
                    const struct session *other)
{
    bool is_old = is_settled(o, other) || session_is_suspect(other);

    if (e->type == TUNNEL_CREATED) {
        return is_old
               || (former
                   && !sessions_differ_in_teids(other, former, DOWNLINK));
    }

    /* A UE that wakes or moves may get a tunnel that it has had before. */
    return !sessions_are_kin(winner, other, &e->id)
           && (is_old || (former && sessions_are_kin(former, other, &e->id)));
}

/* Returns true if 'other', which is not a rival of 'winner', is the claim of
 * an earlier owner.  'former' is the rival that 'winner' displaces, or NULL.
 */
static bool
is_outdated(const struct owners *o, const struct event *e,
            const struct claim *winner, const struct session *former,
            const struct claim *other)
{
    const struct session *a = winner->session;
    const struct session *b = other->session;
    bool has_pfcp = a->origin == ORIGIN_PFCP || b->origin == ORIGIN_PFCP;

    if (sessions_differ_in_ue(a, b)) {
        /* The anchors of a UE with several addresses may each know one. */
        return !(a->origin == b->origin && sessions_are_kin(a, b, &e->id));
    }

    /* NGAP and GTPv2-C share a tunnel only while a UE moves between them. */
    if (!has_pfcp && a->origin != b->origin) {
        return e->type != TUNNEL_SHARED && is_settled(o, b);
    }

    /* The gateway that sends a UE's downlink also takes its uplink.  If the
     * winner's uplink is not known, 'other' goes with the former sender. */
    if (e->direction == DOWNLINK && a->origin != b->origin
        && (a->origin == ORIGIN_PFCP ? winner : other)->at_sender
        && !sessions_are_kin(a, b, &e->id)
        && (sessions_differ_in_teids(a, b, UPLINK)
            || (former && sessions_are_kin(former, b, &e->id)
                && (b->changed < former->changed || is_settled(o, b))))) {
        return true;
    }
    return (e->type == TUNNEL_ALLOCATED || e->type == TUNNEL_CREATED)
           && predates_allocation(o, e, a, former, b);
}

/* A claim to delete.  Deleting one may replace the session of another. */
struct loser {
    char *name;
    bool at_sender;
};

struct losers {
    struct loser *items;
    size_t n;
    size_t allocated;
};

static void
add_loser(struct losers *losers, const struct claim *claim)
{
    if (losers->n == losers->allocated) {
        losers->items = x2nrealloc(losers->items, &losers->allocated,
                                   sizeof *losers->items);
    }
    losers->items[losers->n++] =
        (struct loser){xstrdup(claim->session->name), claim->at_sender};
}

/* Finds those of the 'n' 'claims' that 'claims[w]' displaces. */
static void
find_displaced(const struct owners *o, const struct event *e,
               const struct claim claims[], size_t n, size_t w,
               struct losers *losers)
{
    const struct claim *winner = &claims[w];
    const struct session *former = NULL;
    size_t n_sharers = 0;

    for (size_t i = w; i-- > 0 && claims_are_rivals(&claims[i], winner);) {
        if (n_sharers < MAX_SHARERS
            && may_share(e, winner->session, claims[i].session)) {
            n_sharers++;
        } else {
            former = former ? former : claims[i].session;
            add_loser(losers, &claims[i]);
        }
    }

    /* A sharer shows that the subscriber is the same. */
    for (size_t i = 0; !n_sharers && e->type != TUNNEL_STORED && i < n; i++) {
        const struct claim *other = &claims[i];

        if (!claims_are_rivals(other, winner)
            && other->session != winner->session
            && other->session->changed <= e->last_change
            && is_outdated(o, e, winner, former, other)) {
            add_loser(losers, other);
        }
    }
}

/* Finds those of the 'n' 'claims' that end with their tunnel. */
static void
find_ended(const struct event *e, const struct claim claims[], size_t n,
           struct losers *losers)
{
    /* After a handover, the source's release is not the tunnel's end. */
    for (size_t i = 0; e->origin != ORIGIN_PFCP && i < n; i++) {
        const struct session *s = claims[i].session;

        if (s->origin != ORIGIN_PFCP && !claims[i].at_sender
            && s->changed > e->changed) {
            return;
        }
    }
    for (size_t i = 0; i < n; i++) {
        if (claims[i].session->changed <= e->last_change) {
            add_loser(losers, &claims[i]);
        }
    }
}

/* Acting on it. */

/* Keeps a copy of 's' in 'o->ended', unless that has a fuller one. */
static void
remember(struct owners *o, const struct session *s)
{
    const struct session *kept = catalog_get(&o->ended, s->name);

    if (kept ? kept->changed != s->changed
             : catalog_count(&o->ended) < MAX_ENDED) {
        struct session *copy = session_clone(s);

        copy->seen = o->second;
        catalog_put(&o->ended, copy);
    }
}

static void
delete_claim(struct owners *o, const struct event *e, const struct session *s,
             bool at_sender)
{
    bool is_final =
        s->origin != ORIGIN_PFCP || at_sender || e->origin == ORIGIN_PFCP;
    struct session *rest = session_clone(s);

    COVERAGE_INC(learn_claim_deleted);
    if (e->type == TUNNEL_ENDED) {
        remember(o, s);
    }

    rest->n_flows = 0;
    for (size_t i = 0; i < s->n_flows; i++) {
        if (s->flows[i].at_sender != at_sender
            || !tunnel_id_equals(&s->flows[i].tunnel, &e->id)) {
            rest->flows[rest->n_flows++] = s->flows[i];
        }
    }
    if (is_final
        && ((session_has_anchor(s) && !session_has_anchor(rest))
            || (!rest->n_flows && s->origin != ORIGIN_PFCP))) {
        session_destroy(rest);
        catalog_remove(o->catalog, s);
        return;
    }
    if (is_final) {
        svec_add(&rest->keys, make_lost_key(&e->id, at_sender).text);
        svec_sort_unique(&rest->keys);
    }
    catalog_put(o->catalog, rest);
}

/* Returns true if another session in 'catalog' is a rival of 's'. */
static bool
has_rival(const struct catalog *catalog, const struct session *s)
{
    for (size_t i = 0; i < s->n_flows; i++) {
        struct claim claim = {s, s->flows[i].at_sender};
        size_t n;
        const struct claim *claims =
            claim_index_find(&catalog->by_tunnel, &s->flows[i].tunnel, &n);

        for (size_t j = 0; j < n && claims[j].session->origin <= s->origin;
             j++) {
            if (claims_are_rivals(&claims[j], &claim)
                && strcmp(claims[j].session->name, s->name) != 0) {
                return true;
            }
        }
    }
    return false;
}

/* Puts back the newest claims that went with the tunnel of 'e', if their
 * sessions have neither changed nor got a rival since.  'winner' is the
 * session that is restored. */
static void
restore(struct owners *o, const struct event *e, const struct session *winner)
{
    long long int now = winner->seen;
    size_t n;
    const struct claim *claims =
        claim_index_find(&o->ended.by_tunnel, &e->id, &n);

    for (size_t i = n; i-- > 0; i = claim_first_rival(claims, i)) {
        const struct session *kept = claims[i].session;
        const struct session *s = catalog_get(o->catalog, kept->name);

        if ((!s || s->changed == kept->changed)
            && !has_rival(o->catalog, kept)) {
            struct session *copy = session_clone(kept);

            copy->seen = now;
            catalog_put(o->catalog, copy);
        }
    }
}

/* 'winner' is the session that 'e' gives the tunnel to, or NULL. */
static void
settle_tunnel(struct owners *o, const struct event *e,
              const struct session *winner)
{
    struct losers losers = {.n = 0};
    size_t n;
    const struct claim *claims =
        claim_index_find(&o->catalog->by_tunnel, &e->id, &n);

    while (n && claims[n - 1].session->origin == ORIGIN_STATIC) {
        n = claim_first_rival(claims, n - 1);
    }
    if (e->type == TUNNEL_ENDED) {
        find_ended(e, claims, n, &losers);
    }
    for (size_t i = 0; winner && i < n; i++) {
        if (claims[i].session == winner
            && claims[i].at_sender == e->at_sender) {
            find_displaced(o, e, claims, n, i, &losers);
        }
    }
    if (winner && e->type == TUNNEL_RESTORED) {
        restore(o, e, winner);
    }

    for (size_t i = 0; i < losers.n; i++) {
        const struct session *s =
            catalog_get(o->catalog, losers.items[i].name);

        if (s) {
            delete_claim(o, e, s, losers.items[i].at_sender);
        }
        free(losers.items[i].name);
    }
    free(losers.items);
}

/* Deletes the claims that are outdated by what has been noted. */
void
owners_settle(struct owners *o)
{
    for (size_t i = 0; i < o->n_events; i++) {
        const struct event *e = &o->events[i];
        const struct session *s =
            e->name ? catalog_get(o->catalog, e->name) : NULL;

        if (e->type != ADDRESSES_ALLOCATED) {
            settle_tunnel(o, e, s);
        } else if (s) {
            o->addresses_cb(s, o->aux);
        }
        free(e->name);
    }
    o->n_events = 0;
}
