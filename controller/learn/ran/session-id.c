/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/session-id.h"

#include "learn/key.h"
#include "util.h"

/* Names. */

/* Writes "ORIGIN:" and 's' to 'key', and returns the end of that. */
static inline char *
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

/* A session has one of the next two keys, so that a setup or a reset need not
 * visit the sessions of all RAN nodes at its address.  It has the second while
 * a restart at another port could make it suspect. */

static struct learn_key
ran_port_key(const struct ran_peers *p, const char *ran)
{
    struct learn_key key;

    stpcpy(key_put_decimal(start_key(&key, p, ran), "/", p->ran.port), "/ue");
    return key;
}

static struct learn_key
addresses_key(const struct ran_peers *p, const char *core, const char *ran)
{
    struct learn_key key;

    key_put_string(start_key(&key, p, core), "-", ran);
    return key;
}

static struct learn_key
ran_node_key(const struct ran_peers *p)
{
    struct learn_key key;

    stpcpy(key_put_hex(start_key(&key, p, "node"), "/", p->ran.id), "/ue");
    return key;
}

/* Extends 'key', from ran_port_key() or ran_node_key(), to one UE. */
static struct learn_key *
add_ran_id(struct learn_key *key, uint64_t ran_id)
{
    key_put_decimal(strchr(key->text, '\0'), "/", ran_id);
    return key;
}

/* A session that release 1 stored has only this key and addresses_key(). */
static struct learn_key
old_ue_key(const struct ran_peers *p, uint64_t core_id)
{
    struct learn_key key;

    key_put_decimal(start_key(&key, p, p->core.address), "/", core_id);
    return key;
}

/* Calls 'change' for the keys of 's' and each key that the session 'id' has,
 * given whether it 'is_suspect'. */
static void
change_keys(struct session *s, const struct ran_session_id *id,
            bool is_suspect, void (*change)(struct svec *, const char *))
{
    const struct ran_peers *p = &id->peers;
    struct learn_key key = ran_port_key(p, p->ran.address);

    change(&s->keys, core_ue_key(p, id->ids.core).text);
    if (p->ran.id || is_suspect) {
        change(&s->keys, key.text);
    } else {
        change(&s->keys,
               addresses_key(p, p->core.address, p->ran.address).text);
    }
    change(&s->keys, add_ran_id(&key, id->ids.ran)->text);
    if (p->ran.id) {
        key = ran_node_key(p);
        change(&s->keys, key.text);
        change(&s->keys, add_ran_id(&key, id->ids.ran)->text);
    }
}

/* Returns a new session with the name and the keys of 'id'.  Its state ends
 * with 'body', which must start with a space. */
struct session *
ran_session_create(const struct ran_session_id *id, const char *body)
{
    struct session *s = session_create(id->peers.origin, make_name(id).text);

    change_keys(s, id, false, svec_add);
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

/* Does ran_session_rename(), and makes the copy suspect if 'is_suspect'. */
static void
replace(struct catalog *catalog, const struct ran_session *old,
        const struct ran_session_id *id, bool is_suspect)
{
    const struct ran_peers *p = &old->id.peers;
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

    remove_key(&s->keys, old_ue_key(p, old->id.ids.core).text);
    remove_key(&s->keys,
               addresses_key(p, p->core.address, p->ran.address).text);
    change_keys(s, &old->id, true, remove_key);
    change_keys(s, id, is_suspect, svec_add);
    if (is_suspect) {
        svec_add(&s->keys, SESSION_KEY_SUSPECT);
    }
    svec_sort_unique(&s->keys);

    bool same_name = !strcmp(s->name, old->session->name);
    catalog_put(catalog, s);
    if (!same_name) {
        catalog_remove(catalog, old->session);
    }
}

/* Replaces 'old' by a copy that is identified by 'id'.  Its tunnels stay known
 * throughout, and its claims on them keep their age. */
void
ran_session_rename(struct catalog *catalog, const struct ran_session *old,
                   const struct ran_session_id *id)
{
    replace(catalog, old, id, session_is_suspect(old->session));
}

/* Like learn_mark_suspect().  From then on, ran_sessions_near_node() does not
 * find 'r' by its addresses alone. */
void
ran_session_mark_suspect(struct catalog *catalog, const struct ran_session *r)
{
    if (!session_is_suspect(r->session)) {
        replace(catalog, r, &r->id, true);
    }
}

/* Finding sessions. */

const struct session *
ran_session_get(const struct catalog *catalog, const struct ran_session_id *id)
{
    return catalog_get(catalog, make_name(id).text);
}

/* Initializes '*r' for 's'.  Returns false if its name is unreadable. */
bool
ran_session_parse(const struct session *s, struct ran_session *r)
{
    *r = (struct ran_session) {s, .id.peers.origin = s->origin};
    parse_head(s->state, &r->id.peers);
    return parse_name(s->name, &r->id);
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
        if (all[i]->origin == search->origin
            && ran_session_parse(all[i], &search->found[search->n])) {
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
    if (peers->origin == ORIGIN_NGAP) {
        search_key(&search, old_ue_key(peers, core_id));
    }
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
    struct learn_key key = ran_port_key(peers, peers->ran.address);

    search_key(&search, *add_ran_id(&key, ran_id));
    if (peers->ran.id) {
        key = ran_node_key(peers);
        search_key(&search, *add_ran_id(&key, ran_id));
    }
    return search_finish(&search, n);
}

/* Returns the sessions at the RAN nodes that have the ID, or an address and
 * the port, of the RAN node in 'peers', whose endpoint is 'ran'.  Also returns
 * the sessions between any ports of the association's addresses, unless their
 * RAN node's ID is known or they are suspect already. */
struct ran_session *
ran_sessions_near_node(const struct catalog *catalog,
                       const struct ran_peers *peers,
                       const struct sctp_endpoint *ran, size_t *n)
{
    const struct sctp_endpoint *core = sctp_endpoint_peer(ran);
    struct search search = {catalog, peers->origin, NULL, 0};

    for (size_t i = 0; i < ran->n_addresses; i++) {
        struct learn_key address = key_address(&ran->addresses[i].address);

        search_key(&search, ran_port_key(peers, address.text));
        for (size_t j = 0; j < core->n_addresses; j++) {
            struct learn_key other = key_address(&core->addresses[j].address);

            search_key(&search,
                       addresses_key(peers, other.text, address.text));
        }
    }
    search_key(&search, ran_node_key(peers));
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
