/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/model/catalog.h"

#include "lib/quick-hash.h"
#include "sessions/model/mentions.h"
#include "util.h"

/* The nodes that have the same key form a ring, and one of them is in the
 * index. */
struct key_node {
    struct ovs_list ring;
    const struct item *item;
};

/* A session and all its parts are one block of memory. */
struct item {
    struct session session;
    struct key_node keys[]; /* And then its node, if has_static_node(). */
};

void
catalog_init(struct catalog *c)
{
    memset(c, 0, sizeof *c);
    ovs_list_init(&c->listeners);
}

/* Frees 'c' and its sessions, without calling the listeners. */
void
catalog_destroy(struct catalog *c)
{
    struct item *item;

    FLAT_INDEX_FOR_EACH (item, &c->by_name) {
        free(item);
    }
    flat_index_destroy(&c->by_name);
    flat_index_destroy(&c->by_key);
    flat_index_destroy(&c->by_node);
    claim_index_destroy(&c->by_tunnel);
}

void
catalog_listen(struct catalog *c, struct catalog_listener *listener)
{
    ovs_list_push_back(&c->listeners, &listener->node);
}

void
catalog_unlisten(struct catalog_listener *listener)
{
    ovs_list_remove(&listener->node);
}

/* Returns the hash by which to look up 'text', a name or a key. */
static uint32_t
mention(const struct catalog *c, const char *text)
{
    uint32_t hash = quick_hash_string(text);

    if (c->mentions) {
        mentions_add(c->mentions, hash);
    }
    return hash;
}

static struct item *
find_item(const struct catalog *c, const char *name, uint32_t hash)
{
    struct item *item;

    FLAT_INDEX_FOR_EACH_WITH_HASH (item, hash, &c->by_name) {
        if (!strcmp(item->session.name, name)) {
            return item;
        }
    }
    return NULL;
}

/* A protocol finds the sessions of a mobile node by its own keys. */
static bool
has_static_node(const struct session *s)
{
    return s->origin == ORIGIN_STATIC && s->node;
}

/* Returns an item with a copy of 's', and frees 's'. */
static struct item *
create_item(struct session *s)
{
    size_t n_keys = s->keys.n + has_static_node(s);
    struct item *item = xmalloc(sizeof *item + n_keys * sizeof *item->keys
                                + session_packed_size(s));

    session_pack(s, &item->session, &item->keys[n_keys]);
    session_destroy(s);
    for (size_t i = 0; i < n_keys; i++) {
        item->keys[i].item = item;
    }
    return item;
}

static const char *
get_key(const struct key_node *k)
{
    const struct session *s = &k->item->session;
    size_t i = k - k->item->keys;

    return i < s->keys.n ? s->keys.names[i] : s->node;
}

/* Returns the first node in the ring of 'key', or NULL. */
static struct key_node *
find_key(const struct flat_index *index, const char *key, uint32_t hash)
{
    struct key_node *k;

    FLAT_INDEX_FOR_EACH_WITH_HASH (k, hash, index) {
        if (!strcmp(get_key(k), key)) {
            return k;
        }
    }
    return NULL;
}

/* Returns the node after 'k' in the ring that starts at 'first', or NULL. */
static struct key_node *
next_key(const struct key_node *k, const struct key_node *first)
{
    return k->ring.next == &first->ring
               ? NULL
               : CONTAINER_OF(k->ring.next, struct key_node, ring);
}

static void
link_key(struct flat_index *index, struct key_node *k)
{
    uint32_t hash = quick_hash_string(get_key(k));
    struct key_node *first = find_key(index, get_key(k), hash);

    if (first) {
        /* A caller that takes only so many sessions wants the newest. */
        ovs_list_insert(first->ring.next, &k->ring);
    } else {
        ovs_list_init(&k->ring);
        flat_index_insert(index, hash, k);
    }
}

static void
unlink_key(struct flat_index *index, struct key_node *k)
{
    flat_index_replace(index, quick_hash_string(get_key(k)), k,
                       next_key(k, k));
    ovs_list_remove(&k->ring);
}

/* Adds 'item' to every index but that by name. */
static void
link_item(struct catalog *c, struct item *item)
{
    const struct session *s = &item->session;

    for (size_t i = 0; i < s->keys.n; i++) {
        link_key(&c->by_key, &item->keys[i]);
    }
    if (has_static_node(s)) {
        link_key(&c->by_node, &item->keys[s->keys.n]);
    }
    for (size_t i = 0; i < s->n_flows; i++) {
        claim_index_add(&c->by_tunnel, &s->flows[i].tunnel,
                        (struct claim) {s, s->flows[i].at_sender});
    }
    if (s->origin != ORIGIN_STATIC && s->changed <= SESSION_MAX_CHANGED) {
        c->last_change = MAX(c->last_change, s->changed);
    }
    c->n_sessions[s->origin]++;
    c->n_copies += s->is_copy;
    c->n_flows += s->n_flows;
}

static void
unlink_item(struct catalog *c, struct item *item)
{
    const struct session *s = &item->session;

    for (size_t i = 0; i < s->keys.n; i++) {
        unlink_key(&c->by_key, &item->keys[i]);
    }
    if (has_static_node(s)) {
        unlink_key(&c->by_node, &item->keys[s->keys.n]);
    }
    for (size_t i = 0; i < s->n_flows; i++) {
        claim_index_remove(&c->by_tunnel, &s->flows[i].tunnel,
                           (struct claim) {s, s->flows[i].at_sender});
    }
    c->n_sessions[s->origin]--;
    c->n_copies -= s->is_copy;
    c->n_flows -= s->n_flows;
}

/* Replaces any session called 'name' by 'new', which may be NULL, and calls
 * the listeners. */
static void
replace(struct catalog *c, const char *name, struct item *new)
{
    uint32_t hash = mention(c, name);
    struct item *old = find_item(c, name, hash);
    struct catalog_listener *listener;

    if (old) {
        flat_index_replace(&c->by_name, hash, old, new);
        unlink_item(c, old);
    } else if (new) {
        flat_index_insert(&c->by_name, hash, new);
    } else {
        return;
    }
    if (new) {
        link_item(c, new);
    }
    LIST_FOR_EACH (listener, node, &c->listeners) {
        listener->changed(listener, old ? &old->session : NULL,
                          new ? &new->session : NULL);
    }
    free(old);
}

/* Adds a copy of 's' to 'c', in place of any session with the same name, and
 * returns the copy.  Frees 's', which must be normalized. */
const struct session *
catalog_put(struct catalog *c, struct session *s)
{
    struct item *item = create_item(s);

    replace(c, item->session.name, item);
    return &item->session;
}

/* Removes 's', which must be in 'c', and frees it. */
void
catalog_remove(struct catalog *c, const struct session *s)
{
    replace(c, s->name, NULL);
}

/* Removes the session called 'name', if there is one. */
void
catalog_remove_name(struct catalog *c, const char *name)
{
    replace(c, name, NULL);
}

const struct session *
catalog_get(const struct catalog *c, const char *name)
{
    const struct item *item = find_item(c, name, mention(c, name));

    return item ? &item->session : NULL;
}

/* Returns the session with 'key' that changed last, or NULL. */
const struct session *
catalog_find(const struct catalog *c, const char *key)
{
    const struct key_node *first = find_key(&c->by_key, key, mention(c, key));
    const struct session *best = NULL;

    for (const struct key_node *k = first; k; k = next_key(k, first)) {
        if (!best || k->item->session.changed > best->changed) {
            best = &k->item->session;
        }
    }
    return best;
}

/* Returns the session with 'key', or NULL if none or several have it.  Unlike
 * catalog_find(), it is no slower if many do. */
const struct session *
catalog_find_only(const struct catalog *c, const char *key)
{
    const struct key_node *k = find_key(&c->by_key, key, mention(c, key));

    return k && !next_key(k, k) ? &k->item->session : NULL;
}

static const struct session **
list_ring(const struct key_node *first, size_t *n)
{
    const struct session **all = NULL;
    size_t allocated = 0;

    *n = 0;
    for (const struct key_node *k = first; k; k = next_key(k, first)) {
        if (*n == allocated) {
            all = x2nrealloc(all, &allocated, sizeof(struct session *));
        }
        all[(*n)++] = &k->item->session;
    }
    return all;
}

/* Returns the '*n' sessions with 'key', in an array for the caller to free. */
const struct session **
catalog_find_all(const struct catalog *c, const char *key, size_t *n)
{
    return list_ring(find_key(&c->by_key, key, mention(c, key)), n);
}

/* Likewise, for the static sessions of the mobile node 'node'. */
const struct session **
catalog_find_static(const struct catalog *c, const char *node, size_t *n)
{
    return list_ring(find_key(&c->by_node, node, quick_hash_string(node)), n);
}

static int
compare_names(const void *a_, const void *b_)
{
    const struct session *const *a = a_;
    const struct session *const *b = b_;

    return strcmp((*a)->name, (*b)->name);
}

/* Puts the 'n' 'sessions' in order of name. */
void
catalog_sort(const struct session *sessions[], size_t n)
{
    qsort(sessions, n, sizeof(struct session *), compare_names);
}

/* Returns all '*n' sessions in order of name, in an array for the caller to
 * free. */
const struct session **
catalog_list(const struct catalog *c, size_t *n)
{
    const struct session **all =
        xcalloc(catalog_count(c), sizeof(struct session *));
    const struct item *item;

    *n = 0;
    FLAT_INDEX_FOR_EACH (item, &c->by_name) {
        all[(*n)++] = &item->session;
    }
    catalog_sort(all, *n);
    return all;
}

/* Returns the session at 'position', which starts as 0, and advances
 * 'position'.  After the last session, returns NULL and rewinds.  If the
 * catalog changes between calls, a pass may miss a session or return it
 * twice. */
const struct session *
catalog_next(const struct catalog *c, size_t *position)
{
    const struct item *item = flat_index_next(&c->by_name, position);

    return item ? &item->session : NULL;
}

struct visitor {
    catalog_session_cb *cb;
    void *aux;
};

static void
visit_item(void *item, void *visitor_)
{
    const struct visitor *visitor = visitor_;

    visitor->cb(&((const struct item *) item)->session, visitor->aux);
}

/* Calls 'cb', which must not change 'c', for each session in 'part' of the
 * CATALOG_N_PARTS, and returns how many there are.  A name is always in the
 * same part, so a pass misses no session that lasts, however 'c' changes. */
size_t
catalog_visit_part(const struct catalog *c, size_t part,
                   catalog_session_cb *cb, void *aux)
{
    struct visitor visitor = {cb, aux};

    return flat_index_visit_part(&c->by_name, part, visit_item, &visitor);
}
