/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/session-id.h"

#include "learn/key.h"
#include "util.h"

/* Names. */

/* Writes "ORIGIN:" and 's' to 'key', and returns the end of that. */
static char *
start_key(struct learn_key *key, const struct ran_peers *p, const char *s)
{
    return key_put_string(stpcpy(key->text, origin_name(p->origin)), ":", s);
}

static struct learn_key
make_name(const struct ran_session_id *id)
{
    const struct ran_peers *p = &id->peers;
    struct learn_key name;
    char *end = start_key(&name, p, p->core.address);

    end = key_put_decimal(end, "/", id->ids.core);
    end = key_put_string(end, "/", p->ran.address);
    end = key_put_decimal(end, "/", id->ids.ran);
    end = key_put_decimal(end, "/", id->session_id);
    if (p->twin) {
        key_put_decimal(end, "#", p->twin);
    }
    return name;
}

/* Returns a name that is the same for all sessions of the UE in 'id', for the
 * caller to free. */
char *
ran_session_ue_name(const struct ran_session_id *id)
{
    struct ran_session_id ue = {id->peers, id->ids, 0};

    return xstrdup(make_name(&ue).text);
}

/* The scan_*() functions advance '*s', and set it to NULL at an error. */

static uint64_t
scan_number(const char **s, char separator, int base)
{
    const char *first = *s && **s == separator ? *s + 1 : "";
    const char *end = first;
    uint64_t value = 0;

    for (;; end++) {
        int digit = *end >= 'a'   ? *end - 'a' + 10
                    : *end <= '9' ? *end - '0'
                                  : -1;

        if (digit < 0 || digit >= base) {
            break;
        }
        value = value * base + digit;
    }
    *s = end > first ? end : NULL;
    return value;
}

static void
scan_address(const char **s, char separator, struct ran_node *node)
{
    size_t n = *s && **s == separator ? strcspn(*s + 1, "/") : SIZE_MAX;

    if (n < sizeof node->address) {
        memcpy(node->address, *s + 1, n);
        *s += n + 1;
    } else {
        *s = NULL;
    }
}

static bool
parse_name(const char *name, struct ran_session_id *id)
{
    const char *s = strchr(name, ':');

    scan_address(&s, ':', &id->peers.core);
    id->ids.core = scan_number(&s, '/', 10);
    scan_address(&s, '/', &id->peers.ran);
    id->ids.ran = scan_number(&s, '/', 10);
    id->session_id = scan_number(&s, '/', 10);
    if (s && *s) {
        id->peers.twin = scan_number(&s, '#', 10);
    }
    return s && !*s;
}

/* The head of the state is "2 PORT ID TAG PORT ID TAG", for the RAN node and
 * then the core node, in hexadecimal.  Release 1 wrote "1 PORT ID". */

static char *
put_node(char *end, const struct ran_node *node)
{
    end = key_put_hex(end, " ", node->port);
    end = key_put_hex(end, " ", node->id);
    return key_put_hex(end, " ", node->tag);
}

static char *
make_state(const struct ran_peers *p, const char *body)
{
    struct learn_key head = {"2"};
    char *end = put_node(put_node(&head.text[1], &p->ran), &p->core);
    char *state = xmalloc(end - head.text + strlen(body) + 1);

    key_put_string(state, head.text, body);
    return state;
}

/* Reads the head of 'state' into 'p'.  Returns the rest, or NULL at an
 * error. */
static const char *
parse_head(const char *state, struct ran_peers *p)
{
    if (!state || (*state != '1' && *state != '2')) {
        return NULL;
    }

    const char *s = state + 1;
    p->ran.port = scan_number(&s, ' ', 16);
    p->ran.id = scan_number(&s, ' ', 16);
    if (*state == '2') {
        p->ran.tag = scan_number(&s, ' ', 16);
        p->core.port = scan_number(&s, ' ', 16);
        p->core.id = scan_number(&s, ' ', 16);
        p->core.tag = scan_number(&s, ' ', 16);
    }
    return s;
}

/* Returns the state of 's' after its head, or NULL if that is unreadable. */
const char *
ran_session_body(const struct session *s)
{
    struct ran_peers peers;

    return parse_head(s->state, &peers);
}

/* Keys. */

static struct learn_key
core_ue_key(const struct ran_peers *p, uint64_t core_id)
{
    struct learn_key key;

    key_put_decimal(start_key(&key, p, "ue"), "/", core_id);
    return key;
}

static struct learn_key
ran_ue_key(const struct ran_peers *p, uint64_t ran_id)
{
    struct learn_key key;
    char *end = start_key(&key, p, p->ran.address);

    key_put_decimal(key_put_decimal(end, "/", p->ran.port), "/ue/", ran_id);
    return key;
}

static struct learn_key
ran_address_key(const struct ran_peers *p, const char *address)
{
    struct learn_key key;

    start_key(&key, p, address);
    return key;
}

static struct learn_key
ran_node_key(const struct ran_peers *p)
{
    struct learn_key key;

    key_put_hex(start_key(&key, p, "node"), "/", p->ran.id);
    return key;
}

static struct learn_key
node_ue_key(const struct ran_peers *p, uint64_t ran_id)
{
    struct learn_key key = ran_node_key(p);

    key_put_decimal(strchr(key.text, '\0'), "/ue/", ran_id);
    return key;
}

/* A session that release 1 stored has these two keys instead. */

static struct learn_key
old_ue_key(const struct ran_peers *p, uint64_t core_id)
{
    struct learn_key key;

    key_put_decimal(start_key(&key, p, p->core.address), "/", core_id);
    return key;
}

static struct learn_key
old_node_key(const struct ran_peers *p)
{
    return key_format("%s:%s-%s", origin_name(p->origin), p->core.address,
                      p->ran.address);
}

/* Calls 'change' for 'keys' and each key of the session 'id'. */
static void
change_keys(struct svec *keys, const struct ran_session_id *id,
            void (*change)(struct svec *, const char *))
{
    const struct ran_peers *p = &id->peers;

    change(keys, core_ue_key(p, id->ids.core).text);
    change(keys, ran_ue_key(p, id->ids.ran).text);
    change(keys, ran_address_key(p, p->ran.address).text);
    if (p->ran.id) {
        change(keys, ran_node_key(p).text);
        change(keys, node_ue_key(p, id->ids.ran).text);
    }
}

/* Returns a new session with the name and the keys of 'id'.  Its state ends
 * with 'body', which must start with a space. */
struct session *
ran_session_create(const struct ran_session_id *id, const char *body)
{
    struct session *s =
        session_create(id->peers.origin, "%s", make_name(id).text);

    change_keys(&s->keys, id, svec_add);
    s->state = make_state(&id->peers, body);
    return s;
}

static void
remove_key(struct svec *keys, const char *key)
{
    if (svec_contains(keys, key)) {
        svec_del(keys, key);
        svec_sort(keys);
    }
}

/* Replaces 'old' by a copy that is identified by 'id'.  Its tunnels stay known
 * throughout, and its claims on them keep their age. */
void
ran_session_rename(struct catalog *catalog, const struct ran_session *old,
                   const struct ran_session_id *id)
{
    const char *body = ran_session_body(old->session);
    struct session *s = session_clone(old->session);

    free(s->name);
    s->name = xstrdup(make_name(id).text);
    if (s->node) {
        free(s->node);
        s->node = ran_session_ue_name(id);
    }
    free(s->state);
    s->state = make_state(&id->peers, body ? body : "");

    remove_key(&s->keys, old_ue_key(&old->id.peers, old->id.ids.core).text);
    remove_key(&s->keys, old_node_key(&old->id.peers).text);
    change_keys(&s->keys, &old->id, remove_key);
    change_keys(&s->keys, id, svec_add);
    svec_sort_unique(&s->keys);

    bool same_name = !strcmp(s->name, old->session->name);
    catalog_put(catalog, s);
    if (!same_name) {
        catalog_remove(catalog, old->session);
    }
}

/* Finding sessions. */

const struct session *
ran_session_get(const struct catalog *catalog, const struct ran_session_id *id)
{
    return catalog_get(catalog, make_name(id).text);
}

/* The sessions of one origin that have been found so far. */
struct search {
    const struct catalog *catalog;
    enum origin origin;
    struct ran_session *found;
    size_t n;
};

static void
search_key(struct search *search, struct learn_key key)
{
    size_t n;
    const struct session **all =
        catalog_find_all(search->catalog, key.text, &n);

    if (n) {
        search->found =
            xrealloc(search->found, (search->n + n) * sizeof *search->found);
    }
    for (size_t i = 0; i < n; i++) {
        struct ran_session *r = &search->found[search->n];

        *r = (struct ran_session){all[i], .id.peers.origin = search->origin};
        parse_head(all[i]->state, &r->id.peers);
        if (all[i]->origin == search->origin
            && parse_name(all[i]->name, &r->id)) {
            search->n++;
        }
    }
    free(all);
}

static int
compare_sessions(const void *a_, const void *b_)
{
    const struct ran_session *a = a_;
    const struct ran_session *b = b_;

    return strcmp(a->session->name, b->session->name);
}

/* Returns the '*n' sessions that 'search' has found, each once. */
static struct ran_session *
search_finish(struct search *search, size_t *n)
{
    struct ran_session *all = search->found;

    if (search->n > 1) {
        qsort(all, search->n, sizeof *all, compare_sessions);
    }
    *n = 0;
    for (size_t i = 0; i < search->n; i++) {
        if (!*n || all[*n - 1].session != all[i].session) {
            all[(*n)++] = all[i];
        }
    }
    return all;
}

/* Returns the sessions of the UEs that any core node calls 'core_id'. */
struct ran_session *
ran_sessions_by_core_id(const struct catalog *catalog,
                        const struct ran_peers *peers, uint64_t core_id,
                        size_t *n)
{
    struct search search = {catalog, peers->origin, NULL, 0};

    search_key(&search, core_ue_key(peers, core_id));
    search_key(&search, old_ue_key(peers, core_id));
    return search_finish(&search, n);
}

/* Returns the sessions of the UEs that are called 'ran_id' by a RAN node with
 * the ID, or the address and port, in 'peers'. */
struct ran_session *
ran_sessions_by_ran_id(const struct catalog *catalog,
                       const struct ran_peers *peers, uint64_t ran_id,
                       size_t *n)
{
    struct search search = {catalog, peers->origin, NULL, 0};

    search_key(&search, ran_ue_key(peers, ran_id));
    if (peers->ran.id) {
        search_key(&search, node_ue_key(peers, ran_id));
    }
    return search_finish(&search, n);
}

/* Returns the sessions at all RAN nodes that have the ID or an address of the
 * RAN node in 'peers', whose endpoint is 'ran'. */
struct ran_session *
ran_sessions_near_node(const struct catalog *catalog,
                       const struct ran_peers *peers,
                       const struct sctp_endpoint *ran, size_t *n)
{
    struct search search = {catalog, peers->origin, NULL, 0};

    for (size_t i = 0; i < ran->n_addresses; i++) {
        struct learn_key address = key_address(&ran->addresses[i].address);

        search_key(&search, ran_address_key(peers, address.text));
    }
    search_key(&search, ran_node_key(peers));
    search_key(&search, old_node_key(peers));
    return search_finish(&search, n);
}

/* Returns the sessions whose names differ only in the session ID from those of
 * the UE with 'ids' between 'peers'. */
struct ran_session *
ran_sessions_at_ran(const struct catalog *catalog,
                    const struct ran_peers *peers, struct ran_ids ids,
                    size_t *n)
{
    size_t n_all;
    struct ran_session *all =
        ran_sessions_by_core_id(catalog, peers, ids.core, &n_all);

    *n = 0;
    for (size_t i = 0; i < n_all; i++) {
        const struct ran_session_id *id = &all[i].id;

        if (id->ids.ran == ids.ran && id->peers.twin == peers->twin
            && ran_peers_same_addresses(&id->peers, peers)) {
            all[(*n)++] = all[i];
        }
    }
    return all;
}

/* Returns the sessions, at any RAN node, of the UE that the core node in
 * 'peers' calls 'core_id'. */
struct ran_session *
ran_sessions_of_ue(const struct catalog *catalog,
                   const struct ran_peers *peers, uint64_t core_id, size_t *n)
{
    size_t n_all;
    struct ran_session *all =
        ran_sessions_by_core_id(catalog, peers, core_id, &n_all);

    *n = 0;
    for (size_t i = 0; i < n_all; i++) {
        if (ran_peers_match(peers, &all[i].id.peers).core == RAN_SAME) {
            all[(*n)++] = all[i];
        }
    }
    return all;
}

/* Calls ran_peers_restore() for each session of the association of 'peers',
 * whose RAN node is 'ran'.  Visits the whole catalog, since such a session may
 * have only its tags in common with 'peers'. */
void
ran_sessions_restore_peers(const struct catalog *catalog,
                           const struct ran_peers *peers,
                           struct sctp_endpoint *ran)
{
    struct hmap_position position = {0, 0};
    const struct session *s;

    while ((s = catalog_next(catalog, &position))) {
        struct ran_session_id id = {.peers.origin = s->origin};

        if (s->origin == peers->origin && parse_head(s->state, &id.peers)
            && (id.peers.ran.tag == peers->ran.tag
                || id.peers.core.tag == peers->core.tag)
            && parse_name(s->name, &id)
            && ran_peers_match(peers, &id.peers).is_same_association) {
            ran_peers_restore(&id.peers, ran);
        }
    }
}
