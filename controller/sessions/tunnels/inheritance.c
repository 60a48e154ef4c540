/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/inheritance.h"

#include "sessions/tunnels/tunnel-alias.h"
#include "util.h"

#define MAX_CLAIMS 16

/* The learned sessions that claim one tunnel under any of its IDs, in
 * ascending order of authority for each ID. */
struct claimants {
    struct tunnel_aliases aliases;
    struct {
        const struct session *session;
        const struct tunnel_id *id;
    } items[MAX_CLAIMS];
    size_t n;
    bool has_class;
};

/* The tunnels of one PDR in a PFCP session, or all its tunnels if 'pdr' is
 * 0. */
struct join {
    const struct session *session;
    uint16_t pdr;
};

/* A breadth-first search. */
struct search {
    const struct claim_index *index;
    const struct aliases *aliases;
    bool is_for_bearer;

    struct join joins[INHERITANCE_MAX_JOINS];
    size_t n_joins;

    /* Where next_tunnel() goes on. */
    size_t join;
    size_t flow;
    const struct tunnel_id *last;
};

static void
get_claimants(const struct search *search, const struct tunnel_id *id,
              struct claimants *c)
{
    tunnel_aliases_init(&c->aliases, search->aliases, id);
    c->n = 0;
    c->has_class = false;
    for (size_t i = 0; i < c->aliases.n; i++) {
        const struct tunnel_id *alias = &c->aliases.ids[i];
        size_t n;
        const struct claim *all = claim_index_find(search->index, alias, &n);

        for (size_t j = 0; j < n && all[j].session->origin != ORIGIN_STATIC
                           && c->n < MAX_CLAIMS;
             j++) {
            c->items[c->n].session = all[j].session;
            c->items[c->n++].id = alias;
            c->has_class |= session_gives_class(all[j].session, alias);
        }
    }
}

static void
add_join(struct search *search, const struct session *s, uint16_t pdr)
{
    for (size_t i = 0; i < search->n_joins; i++) {
        if (search->joins[i].session == s && search->joins[i].pdr == pdr) {
            return;
        }
    }
    if (search->n_joins < INHERITANCE_MAX_JOINS) {
        search->joins[search->n_joins++] = (struct join) {s, pdr};
    }
}

/* Extends 'search' to the tunnels that are joined to the tunnel of 'c'. */
static void
add_joins(struct search *search, const struct claimants *c)
{
    for (size_t i = 0; i < c->n; i++) {
        const struct session *s = c->items[i].session;

        if (s->origin == ORIGIN_PFCP && !search->is_for_bearer) {
            add_join(search, s, 0);
        }
        for (size_t j = 0; search->is_for_bearer && j < s->n_flows; j++) {
            if (s->flows[j].pdr
                && tunnel_id_equals(&s->flows[j].tunnel, c->items[i].id)) {
                add_join(search, s, s->flows[j].pdr);
            }
        }
    }
}

/* Returns the next tunnel that 'search' reaches, or NULL.  A tunnel may come
 * once for each join. */
static const struct tunnel_id *
next_tunnel(struct search *search)
{
    for (; search->join < search->n_joins; search->join++, search->flow = 0) {
        const struct join *join = &search->joins[search->join];

        while (search->flow < join->session->n_flows) {
            const struct session_flow *f =
                &join->session->flows[search->flow++];

            if ((!join->pdr || f->pdr == join->pdr)
                && !(search->last
                     && tunnel_id_equals(search->last, &f->tunnel))) {
                search->last = &f->tunnel;
                return search->last;
            }
        }
    }
    return NULL;
}

static void
add_session(struct inheritance *result, const struct session *s)
{
    if (result->n_sessions < ARRAY_SIZE(result->sessions)) {
        result->sessions[result->n_sessions++] = s;
    }
}

/* Adds 'c' to 'classes'.  If two tunnels disagree about a 5QI, it becomes
 * unknown. */
static void
add_class(struct qos_classes *classes, const struct qos_class *c)
{
    struct qos_class *old = qos_classes_find(classes, c);

    if (!old) {
        qos_classes_set(classes, c);
    } else if (old->qos.qi != c->qos.qi) {
        old->qos = (struct qos) {.qi = 0};
    }
}

/* Adds to 'result' the classes that the tunnel of 'c' has. */
static void
take_classes(const struct search *search, const struct claimants *c,
             struct inheritance *result)
{
    struct qos_classes own;

    own.n = 0;
    for (size_t i = 0; i < c->n; i++) {
        qos_classes_add_session(&own, c->items[i].session, c->items[i].id);
        if (c->items[i].session->origin != ORIGIN_PFCP) {
            add_session(result, c->items[i].session);
        }
    }
    for (size_t i = 0; i < own.n; i++) {
        if ((own.items[i].qfi == SESSION_ANY_QFI) == search->is_for_bearer) {
            add_class(&result->classes, &own.items[i]);
        }
    }
}

/* Adds to 'classes' what the session of 'join' remembers for it. */
static void
take_remembered(const struct join *join, struct qos_classes *classes)
{
    struct qos_classes all;

    session_recall_classes(join->session, &all);
    for (size_t i = 0; i < all.n; i++) {
        if (all.items[i].pdr == join->pdr) {
            all.items[i].pdr = 0;
            add_class(classes, &all.items[i]);
        }
    }
}

/* Sets 'result' to what 'search' finds from the tunnel of 'start'. */
static void
run_search(struct search *search, const struct claimants *start,
           struct inheritance *result)
{
    struct claimants c;

    result->n_sessions = 0;
    add_joins(search, start);
    for (const struct tunnel_id *id; (id = next_tunnel(search));) {
        get_claimants(search, id, &c);
        if (c.has_class) {
            take_classes(search, &c, result);
        } else {
            add_joins(search, &c);
        }
    }

    /* For QFIs the nearest session's memory counts, but a bearer's PDRs must
     * all agree. */
    bool has_found = result->classes.n;
    for (size_t i = 0; i < search->n_joins; i++) {
        if (search->is_for_bearer ? !has_found : !result->classes.n) {
            take_remembered(&search->joins[i], &result->classes);
        }
        add_session(result, search->joins[i].session);
    }
}

/* Sets 'result' to what the tunnel 'id' inherits, given the claims in 'index'.
 * A tunnel that has a class of its own inherits nothing. */
void
inheritance_find(const struct claim_index *index,
                 const struct aliases *aliases, const struct tunnel_id *id,
                 struct inheritance *result)
{
    struct search for_qfis = {.index = index, .aliases = aliases};
    struct claimants start;

    result->classes.n = result->n_sessions = 0;
    get_claimants(&for_qfis, id, &start);
    if (!start.has_class) {
        struct search for_bearer = for_qfis;

        for_bearer.is_for_bearer = true;
        run_search(&for_bearer, &start, result);
        if (!result->classes.n) {
            run_search(&for_qfis, &start, result);
        }
    }
}

/* Extends 'search' to the tunnels that are joined to those of 's', which may
 * be NULL. */
static void
start_from(struct search *search, const struct session *s)
{
    struct claimants c;

    for (size_t i = 0; s && s->origin != ORIGIN_STATIC && i < s->n_flows;
         i++) {
        const struct tunnel_id *id = &s->flows[i].tunnel;

        if (!i || !tunnel_id_equals(id, &s->flows[i - 1].tunnel)) {
            get_claimants(search, id, &c);
            add_joins(search, &c);
        }
    }
}

/* Calls 'cb' for each tunnel that may inherit other classes now that 's' has
 * replaced 'old' in 'index'.  Either session may be NULL.  May leave out the
 * tunnels of the two sessions. */
void
inheritance_list_heirs(const struct claim_index *index,
                       const struct aliases *aliases,
                       const struct session *old, const struct session *s,
                       inheritance_cb *cb, void *aux)
{
    struct search search = {.index = index, .aliases = aliases};
    struct claimants c;

    if (s && s->origin == ORIGIN_PFCP) {
        add_join(&search, s, 0);
        search.join = 1; /* start_from() visits its tunnels. */
    }
    start_from(&search, s);
    start_from(&search, old);
    for (const struct tunnel_id *id; (id = next_tunnel(&search));) {
        get_claimants(&search, id, &c);
        if (!c.has_class) {
            cb(id, aux);
            add_joins(&search, &c);
        }
    }
}
