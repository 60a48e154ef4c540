/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/owners/owners.h"

#include "coverage.h"
#include "lib/encode.h"
#include "sessions/model/qos-classes.h"
#include "sessions/owners/correlation.h"
#include "sessions/owners/tunnel-event.h"
#include "util.h"

COVERAGE_DEFINE(learn_claim_deleted);

/* Protocols name a new tunnel within this time of each other, in any order. */
#define SETUP_SECONDS 5

/* How far back owners_last_change_before() can look. */
#define HISTORY_SECONDS 60

/* How long, and how many, sessions stay in 'ended'. */
#define ENDED_SECONDS 120
#define MAX_ENDED 262144

struct owners {
    struct catalog *catalog;
    owners_addresses_cb *addresses_cb;
    void *aux;

    struct tunnel_event *events;
    size_t n_events;
    size_t allocated;

    /* The catalog's 'last_change' at the start of each recent second. */
    long long int history[HISTORY_SECONDS + 1];
    long long int second;

    /* From owners_take_over(), or 0. */
    long long int takeover_second;
    long long int takeover_epoch;

    /* Copies of sessions from just before the end of a tunnel deleted their
     * claims.  The 'seen' of each is the 'second' at which that happened. */
    struct catalog ended;
    size_t position;
};

/* Returns a record of the tunnels' owners in 'catalog', which must outlive
 * it. */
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
        free(o->events[i].classes);
    }
    free(o->events);
    catalog_destroy(&o->ended);
    free(o);
}

/* Tells 'o' that the sessions are from a process that ran until about 'now',
 * by the same clock, whose 0 was at the time of day 'epoch'.  Then a session
 * that has just changed still counts as recent, where otherwise every stored
 * session counts as old.  Call it before owners_advance(). */
void
owners_take_over(struct owners *o, long long int now, long long int epoch)
{
    o->takeover_second = now / 1000000;
    o->takeover_epoch = epoch;
}

/* Returns the catalog's 'last_change' at the start of 'second', which has
 * begun since the last owners_advance(). */
static long long int
get_last_change(const struct owners *o, long long int second)
{
    return o->takeover_epoch && second <= o->takeover_second
               ? MIN(o->catalog->last_change,
                     o->takeover_epoch + second * 1000000)
               : o->catalog->last_change;
}

/* Sets the clock to 'now', in microseconds, which must not go back.  Expires
 * some of the ended sessions. */
void
owners_advance(struct owners *o, long long int now)
{
    long long int second = now / 1000000;
    long long int n = MIN(second - o->second, HISTORY_SECONDS + 1);

    for (long long int i = 0; i < n; i++) {
        o->history[(second - i + ARRAY_SIZE(o->history))
                   % ARRAY_SIZE(o->history)] = get_last_change(o, second - i);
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

/* Returns copies of the sessions that have recently lost a tunnel because the
 * tunnel ended.  A protocol finds there a session that ended before its own
 * release came, and may remove that copy. */
struct catalog *
owners_ended(struct owners *o)
{
    return &o->ended;
}

/* Returns how long ago 'copy', from owners_ended(), ended. */
long long int
owners_seconds_since_end(const struct owners *o, const struct session *copy)
{
    return o->second - copy->seen;
}

/* Adds 's' to the ended sessions, if there is room, and takes ownership of
 * it. */
void
owners_keep_ended(struct owners *o, struct session *s)
{
    if (catalog_count(&o->ended) < MAX_ENDED
        || catalog_get(&o->ended, s->name)) {
        s->seen = o->second;
        catalog_put(&o->ended, s);
    } else {
        session_destroy(s);
    }
}

/* Noting events. */

struct lost_key {
    char text[sizeof OWNERS_KEY_LOST "/ffffffff/ffffffff/1"
              + 2 * sizeof(struct in6_addr)];
};

/* Returns the key that marks a tunnel as lost.  Stored sessions depend on the
 * form "lost:ADDRESS/REALM/TEID/AT-SENDER". */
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

/* Returns true if 's' has lost a tunnel that its saved state still has. */
bool
owners_has_lost_any(const struct session *s)
{
    for (size_t i = 0; i < s->keys.n; i++) {
        if (!strncmp(s->keys.names[i], OWNERS_KEY_LOST,
                     strlen(OWNERS_KEY_LOST))) {
            return true;
        }
    }
    return false;
}

/* Removes from 's', which must be normalized and in no catalog, its QoS flows
 * in the tunnel 'id', and marks the tunnel as lost. */
void
owners_revoke(struct session *s, struct tunnel_id id)
{
    size_t n = 0;

    for (size_t i = 0; i < s->n_flows; i++) {
        if (tunnel_id_equals(&s->flows[i].tunnel, &id)) {
            svec_add(&s->keys, make_lost_key(&id, s->flows[i].at_sender).text);
        } else {
            s->flows[n++] = s->flows[i];
        }
    }
    s->n_flows = n;
    svec_sort_unique(&s->keys);
}

static bool
is_named(const struct tunnel_evidence *evidence, const struct tunnel_id *id)
{
    return evidence->names && evidence->names(id, evidence->aux);
}

/* Removes from 'new' the QoS flows in the tunnels that 'old' has lost, unless
 * the procedure names them again.  Both sessions must be normalized. */
void
owners_withhold_lost(const struct session *old, struct session *new,
                     const struct tunnel_evidence *evidence)
{
    size_t n = 0;

    if (!owners_has_lost_any(old)) {
        return;
    }
    for (size_t i = 0; i < new->n_flows; i++) {
        const struct session_flow *flow = &new->flows[i];
        struct lost_key key = make_lost_key(&flow->tunnel, flow->at_sender);

        if (svec_contains(&old->keys, key.text)
            && !is_named(evidence, &flow->tunnel)) {
            svec_add(&new->keys, key.text);
        } else {
            new->flows[n++] = *flow;
        }
    }
    new->n_flows = n;
    svec_sort_unique(&new->keys);
}

/* Returns true if 's', which may be NULL, has a QoS flow in the tunnel of
 * 'like' and for the same end. */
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

/* Returns true if QoS flow 'i' of 's' has the same claim as the flow before
 * it. */
static bool
repeats_claim(const struct session *s, size_t i)
{
    return i && s->flows[i].at_sender == s->flows[i - 1].at_sender
           && tunnel_id_equals(&s->flows[i].tunnel, &s->flows[i - 1].tunnel);
}

static struct tunnel_event *
add_event(struct owners *o, enum tunnel_event_type type,
          const struct session *s, const struct session_flow *flow)
{
    if (o->n_events == o->allocated) {
        o->events = x2nrealloc(o->events, &o->allocated, sizeof *o->events);
    }
    o->events[o->n_events] = (struct tunnel_event) {
        .type = type,
        .id = flow->tunnel,
        .at_sender = flow->at_sender,
        .direction = flow->direction,
        .name = type == TUNNEL_ENDED || type == TUNNEL_LEFT ? NULL
                                                            : xstrdup(s->name),
        .origin = s->origin,
        .changed = s->changed,
        .last_change = o->catalog->last_change,
        .settled_change = owners_last_change_before(o, SETUP_SECONDS),
    };
    return &o->events[o->n_events++];
}

/* Returns the classes that 's' gives the tunnel 'id', for the caller to free,
 * or NULL if it gives none or no PFCP session would remember them. */
static struct qos_classes *
copy_classes(const struct owners *o, const struct session *s,
             const struct tunnel_id *id)
{
    struct qos_classes classes;

    if (s->origin == ORIGIN_PFCP || !o->catalog->n_sessions[ORIGIN_PFCP]) {
        return NULL;
    }
    classes.n = 0;
    qos_classes_add_session(&classes, s, id);
    return classes.n ? xmemdup(&classes, sizeof classes) : NULL;
}

/* Queues TUNNEL_ENDED for each tunnel in 'directions' that 'old' claims at the
 * receiving end and 'new' does not.  'new' may be NULL. */
static void
note_released(struct owners *o, const struct session *old,
              const struct session *new, unsigned int directions)
{
    for (size_t i = 0; i < old->n_flows; i++) {
        const struct session_flow *flow = &old->flows[i];

        if (directions & 1U << flow->direction && !flow->at_sender
            && !repeats_claim(old, i) && !has_claim(new, flow)) {
            struct tunnel_event *e = add_event(o, TUNNEL_ENDED, old, flow);

            e->keeps_anchor = new ? session_has_anchor(new) : false;
            if (flow->direction == DOWNLINK) {
                e->classes = copy_classes(o, old, &flow->tunnel);
            }
        }
    }
}

/* Makes the PFCP session 'new' remember the classes of each downlink tunnel
 * that 'old' sends into and 'new' does not. */
static void
remember_former_downlinks(const struct owners *o, const struct session *old,
                          struct session *new)
{
    for (size_t i = 0; i < old->n_flows; i++) {
        const struct session_flow *flow = &old->flows[i];
        struct qos_classes classes;
        size_t n;

        if (flow->direction != DOWNLINK || !flow->at_sender
            || repeats_claim(old, i) || has_claim(new, flow)) {
            continue;
        }

        const struct claim *claims =
            claim_index_find(&o->catalog->by_tunnel, &flow->tunnel, &n);
        classes.n = 0;
        for (size_t j = 0; j < n && claims[j].session->origin != ORIGIN_STATIC;
             j++) {
            if (claims[j].session->origin != ORIGIN_PFCP) {
                qos_classes_add_session(&classes, claims[j].session,
                                        &flow->tunnel);
            }
        }
        session_remember_classes(new, old, &flow->tunnel, &classes);
    }
    session_forget_ended_classes(new);
}

/* Returns the event for a tunnel that the procedure has given to 'new'. */
static enum tunnel_event_type
classify(const struct session *old, const struct session *new,
         const struct session_flow *flow,
         const struct tunnel_evidence *evidence)
{
    if (evidence->is_handover && flow->direction == UPLINK) {
        return TUNNEL_SHARED;
    }
    if (flow->at_sender || has_claim(old, flow)) {
        return TUNNEL_NAMED;
    }
    if (evidence->is_restoration) {
        return TUNNEL_RESTORED;
    }
    if (evidence->allocates & 1U << flow->direction
        && is_named(evidence, &flow->tunnel)) {
        return !old && new->origin == ORIGIN_PFCP ? TUNNEL_CREATED
                                                  : TUNNEL_ALLOCATED;
    }
    return TUNNEL_NAMED;
}

/* Queues the events that follow from 'new' replacing 'old', which may be NULL.
 * Removes from 'new', which must be normalized, the tunnels that 'old' has
 * lost. */
void
owners_note_change(struct owners *o, const struct session *old,
                   struct session *new, const struct tunnel_evidence *evidence)
{
    if (evidence->predecessor) {
        owners_withhold_lost(evidence->predecessor, new, evidence);
    }
    if (old) {
        note_released(o, old, new, evidence->releases);
        owners_withhold_lost(old, new, evidence);
        if (new->origin == ORIGIN_PFCP) {
            remember_former_downlinks(o, old, new);
        }
    } else if (evidence->allocates && !evidence->is_restoration
               && new->ue_addresses.n) {
        add_event(o, ADDRESSES_ALLOCATED, new,
                  &(struct session_flow) {.qfi = 0});
    }
    for (size_t i = 0; i < new->n_flows; i++) {
        const struct session_flow *flow = &new->flows[i];

        if (!repeats_claim(new, i)
            && (!has_claim(old, flow) || is_named(evidence, &flow->tunnel))) {
            add_event(o, classify(old, new, flow, evidence), new, flow);
        }
    }
}

/* Notes that 's' is about to end, and with it its tunnels in 'directions'. */
void
owners_note_end(struct owners *o, const struct session *s,
                unsigned int directions)
{
    note_released(o, s, NULL, directions);
    for (size_t i = 0; directions == DOWNLINKS && i < s->n_flows; i++) {
        const struct session_flow *flow = &s->flows[i];

        if (flow_is_anchor(flow) && !repeats_claim(s, i)) {
            struct qos_classes *classes = copy_classes(o, s, &flow->tunnel);

            if (classes) {
                add_event(o, TUNNEL_LEFT, s, flow)->classes = classes;
            }
        }
    }
    catalog_remove_name(&o->ended, s->name);
}

/* Notes that the tunnels of 'old' that 'new', which may be NULL, does not have
 * have ended.  This is for a change that was committed before it was sure. */
void
owners_note_released(struct owners *o, const struct session *old,
                     const struct session *new)
{
    note_released(o, old, new, ALL_TUNNELS);
}

/* Queues an event for each tunnel with rival claims among the sessions that
 * were loaded from the database, which several daemons may have written. */
void
owners_note_stored(struct owners *o)
{
    const struct claim_list *list;

    FLAT_INDEX_FOR_EACH (list, &o->catalog->by_tunnel.lists) {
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

/* Acting on the events. */

/* Keeps a copy of 's' in 'o->ended', unless an earlier copy of the same
 * version, which has more tunnels, is there. */
static void
keep_ended_copy(struct owners *o, const struct session *s)
{
    const struct session *kept = catalog_get(&o->ended, s->name);

    if (!kept || kept->changed != s->changed) {
        owners_keep_ended(o, session_clone(s));
    }
}

/* Deletes the claim of 's' on the tunnel of 'e', at the end that 'at_sender'
 * tells.  Replaces or removes 's'. */
static void
delete_claim(struct owners *o, const struct tunnel_event *e,
             const struct session *s, bool at_sender)
{
    bool is_final =
        s->origin != ORIGIN_PFCP || at_sender || e->origin == ORIGIN_PFCP;
    struct session *rest = session_clone(s);

    COVERAGE_INC(learn_claim_deleted);
    if (e->type == TUNNEL_ENDED) {
        keep_ended_copy(o, s);
    }

    rest->n_flows = 0;
    for (size_t i = 0; i < s->n_flows; i++) {
        if (s->flows[i].at_sender != at_sender
            || !tunnel_id_equals(&s->flows[i].tunnel, &e->id)) {
            rest->flows[rest->n_flows++] = s->flows[i];
        }
    }

    bool is_cut_off =
        session_has_anchor(s) && !session_has_anchor(rest) && !e->keeps_anchor;
    if (is_final
        && (is_cut_off || (!rest->n_flows && s->origin != ORIGIN_PFCP))) {
        session_destroy(rest);
        catalog_remove(o->catalog, s);
        return;
    }
    if (e->classes && s->origin == ORIGIN_PFCP) {
        session_remember_classes(rest, s, &e->id, e->classes);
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

/* Puts back the newest claims that were deleted when the tunnel of 'e' ended,
 * unless their sessions have since changed or got a rival.  'winner' is the
 * session that the restarted node has restored. */
static void
restore(struct owners *o, const struct tunnel_event *e,
        const struct session *winner)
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

/* Deletes the claims that 'e' shows to be outdated.  'winner' is the session
 * that 'e' gives the tunnel to, or NULL. */
static void
settle_tunnel(struct owners *o, const struct tunnel_event *e,
              const struct session *winner)
{
    struct outdated_claims outdated = {.n = 0};

    tunnel_event_find_outdated(e, winner, &o->catalog->by_tunnel, &outdated);
    if (winner && e->type == TUNNEL_RESTORED) {
        restore(o, e, winner);
    }

    for (size_t i = 0; i < outdated.n; i++) {
        const struct session *s =
            catalog_get(o->catalog, outdated.items[i].name);

        if (s) {
            delete_claim(o, e, s, outdated.items[i].at_sender);
        }
        free(outdated.items[i].name);
    }
    free(outdated.items);
}

/* Makes the PFCP session at the end of the tunnel of 'e' remember the classes
 * in 'e'. */
static void
leave_classes(struct owners *o, const struct tunnel_event *e)
{
    const struct session *s = NULL;
    size_t n;
    const struct claim *claims =
        claim_index_find(&o->catalog->by_tunnel, &e->id, &n);

    for (size_t i = 0; i < n && claims[i].session->origin == ORIGIN_PFCP
                       && !claims[i].at_sender;
         i++) {
        s = claims[i].session;
    }
    if (s) {
        struct session *copy = session_clone(s);

        session_remember_classes(copy, s, &e->id, e->classes);
        if (svec_equal(&copy->keys, &s->keys)) {
            session_destroy(copy);
        } else {
            catalog_put(o->catalog, copy);
        }
    }
}

/* Acts on the queued events, by deleting the claims that they show to be
 * outdated. */
void
owners_settle(struct owners *o)
{
    for (size_t i = 0; i < o->n_events; i++) {
        const struct tunnel_event *e = &o->events[i];
        const struct session *s =
            e->name ? catalog_get(o->catalog, e->name) : NULL;

        if (e->type == TUNNEL_LEFT) {
            leave_classes(o, e);
        } else if (e->type != ADDRESSES_ALLOCATED) {
            settle_tunnel(o, e, s);
        } else if (s) {
            o->addresses_cb(s, o->aux);
        }
        free(e->name);
        free(e->classes);
    }
    o->n_events = 0;
}
