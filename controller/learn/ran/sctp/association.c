/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/sctp/association.h"

#include "hash.h"
#include "lib/quick-hash.h"
#include "util.h"

void
sctp_associations_init(struct sctp_associations *all,
                       struct learn_context *ctx)
{
    *all = (struct sctp_associations) {.ctx = ctx};
    hmap_init(&all->by_tag);
    hmap_init(&all->unanswered);
    ovs_list_init(&all->by_use);
}

static void
unlink_node(struct hmap *hmap, struct hmap_node *node)
{
    if (!hmap_node_is_null(node)) {
        hmap_remove(hmap, node);
        hmap_node_nullify(node);
    }
}

static void
unlink_endpoint(struct sctp_associations *all, struct sctp_endpoint *s)
{
    unlink_node(&all->by_tag, &s->node);
    unlink_node(&all->unanswered, &s->unanswered_node);
}

static void
drop(struct sctp_associations *all, struct sctp_association *a)
{
    unlink_endpoint(all, &a->endpoints[0]);
    unlink_endpoint(all, &a->endpoints[1]);
    ovs_list_remove(&a->in_list);
    all->n--;
    free(a);
}

/* Drops the associations whose deadline is 'time' or earlier. */
static void
drop_until(struct sctp_associations *all, long long int time)
{
    struct sctp_association *a;

    LIST_FOR_EACH_SAFE (a, in_list, &all->by_use) {
        if (a->deadline > time) {
            break;
        }
        drop(all, a);
    }
}

void
sctp_associations_destroy(struct sctp_associations *all)
{
    drop_until(all, LLONG_MAX);
    hmap_destroy(&all->by_tag);
    hmap_destroy(&all->unanswered);
}

void
sctp_associations_expire(struct sctp_associations *all)
{
    drop_until(all, all->ctx->now);
}

static void
keep_alive(struct sctp_associations *all, struct sctp_association *a)
{
    a->deadline = all->ctx->now + ASSOCIATION_IDLE_SECONDS * 1000000LL;
    ovs_list_remove(&a->in_list);
    ovs_list_push_back(&all->by_use, &a->in_list);
}

/* Addresses. */

enum sctp_address_use
sctp_endpoint_address_use(const struct sctp_endpoint *s,
                          const struct prefix *address)
{
    for (size_t i = 0; i < s->n_addresses; i++) {
        if (prefix_equals(&s->addresses[i].address, address)) {
            return s->addresses[i].use;
        }
    }
    return SCTP_ADDRESS_UNKNOWN;
}

/* Adds 'address' to 's'.  If 's' is full, only an address that is used gets
 * in, in place of the last one. */
void
sctp_endpoint_add_address(struct sctp_endpoint *s,
                          const struct prefix *address,
                          enum sctp_address_use use)
{
    struct sctp_address new = {*address, use};

    for (size_t i = 0; i < s->n_addresses; i++) {
        if (prefix_equals(&s->addresses[i].address, address)) {
            s->addresses[i].use = MAX(s->addresses[i].use, new.use);
            return;
        }
    }
    if (s->n_addresses < ENDPOINT_MAX_ADDRESSES) {
        s->addresses[s->n_addresses++] = new;
    } else if (use == SCTP_ADDRESS_USED) {
        s->addresses[s->n_addresses - 1] = new;
    }
}

static void
add_addresses(struct sctp_endpoint *s, const struct sctp_endpoint *from)
{
    for (size_t i = 0; i < from->n_addresses; i++) {
        sctp_endpoint_add_address(s, &from->addresses[i].address,
                                  from->addresses[i].use);
    }
}

static bool
uses_address(const struct sctp_endpoint *s, const struct prefix *address)
{
    return sctp_endpoint_address_use(s, address) == SCTP_ADDRESS_USED;
}

/* Joining the two directions. */

BUILD_ASSERT_DECL(sizeof(struct sctp_path) == 40); /* No padding. */

static struct sctp_path
forward_path(const struct datagram *d)
{
    return (struct sctp_path) {d->src, d->dst, d->src_port, d->dst_port};
}

static struct sctp_path
reverse_path(const struct datagram *d)
{
    return (struct sctp_path) {d->dst, d->src, d->dst_port, d->src_port};
}

/* Returns the endpoint that has sent on 'path' and awaits its first answer, or
 * NULL. */
static struct sctp_endpoint *
find_unanswered(const struct sctp_associations *all, struct sctp_path path)
{
    struct sctp_endpoint *s;

    HMAP_FOR_EACH_WITH_HASH (
        s, unanswered_node, quick_hash(&path, sizeof path), &all->unanswered) {
        if (!memcmp(&s->path, &path, sizeof path)) {
            return s;
        }
    }
    return NULL;
}

/* Makes 's', in place of any other endpoint, await an answer on its path. */
static void
await_answer(struct sctp_associations *all, struct sctp_endpoint *s)
{
    unlink_node(&all->unanswered, &s->unanswered_node);

    struct sctp_endpoint *other = find_unanswered(all, s->path);
    if (other) {
        unlink_node(&all->unanswered, &other->unanswered_node);
    }
    hmap_insert(&all->unanswered, &s->unanswered_node,
                quick_hash(&s->path, sizeof s->path));
}

static void
set_tag(struct sctp_associations *all, struct sctp_endpoint *s, uint32_t tag)
{
    s->tag = tag;
    hmap_insert(&all->by_tag, &s->node, hash_int(tag, 0));
}

/* Makes 'answerer' the peer of 's', and returns its new place.  The peers of
 * both must be silent.  Frees the association of 'answerer'. */
struct sctp_endpoint *
sctp_endpoint_merge(struct sctp_associations *all, struct sctp_endpoint *s,
                    struct sctp_endpoint *answerer)
{
    const struct sctp_user *from = &answerer->association->user;
    struct sctp_user *user = &s->association->user;
    struct sctp_endpoint *peer = sctp_endpoint_peer(s);

    user->ran_node = user->ran_node ? user->ran_node : from->ran_node;
    user->core_node = user->core_node ? user->core_node : from->core_node;
    bitmap_or(user->ues, from->ues, SCTP_USER_UE_BITS);

    add_addresses(s, sctp_endpoint_peer(answerer));
    add_addresses(peer, answerer);
    set_tag(all, peer, answerer->tag);
    peer->serial = answerer->serial;
    peer->path = answerer->path;
    peer->has_tsn = answerer->has_tsn;
    peer->highest_tsn = answerer->highest_tsn;
    memcpy(peer->digests, answerer->digests, sizeof peer->digests);

    keep_alive(all, s->association);
    drop(all, answerer->association);
    await_answer(all, peer);
    return peer;
}

/* Records that 's' has sent 'd'.  Returns 's', or its new place if 'd' shows
 * which association 's' belongs to. */
static struct sctp_endpoint *
use_path(struct sctp_associations *all, struct sctp_endpoint *s,
         const struct datagram *d)
{
    s->path = forward_path(d);
    sctp_endpoint_add_address(s, &d->src, SCTP_ADDRESS_USED);
    sctp_endpoint_add_address(sctp_endpoint_peer(s), &d->dst,
                              SCTP_ADDRESS_USED);
    keep_alive(all, s->association);
    if (s->association->is_answered) {
        return s;
    }

    struct sctp_endpoint *asker = find_unanswered(all, reverse_path(d));
    if (asker && asker->association != s->association
        && sctp_endpoint_is_silent(sctp_endpoint_peer(asker))
        && sctp_endpoint_is_silent(sctp_endpoint_peer(s))) {
        s = sctp_endpoint_merge(all, asker, s);
    }
    if (asker == sctp_endpoint_peer(s)) {
        s->association->is_answered = true;
        unlink_node(&all->unanswered, &asker->unanswered_node);
        unlink_node(&all->unanswered, &s->unanswered_node);
    } else {
        await_answer(all, s);
    }
    return s;
}

/* Initializes 's' as a silent endpoint of 'a' that would send on 'path'. */
static void
init_endpoint(struct sctp_associations *all, struct sctp_association *a,
              struct sctp_endpoint *s, struct sctp_path path)
{
    *s = (struct sctp_endpoint) {.association = a,
                                 .serial = all->next_serial++,
                                 .port = path.src_port,
                                 .path = path};
    hmap_node_nullify(&s->node);
    hmap_node_nullify(&s->unanswered_node);
    sctp_endpoint_add_address(s, &path.src, SCTP_ADDRESS_USED);
}

/* If 'd' is the first answer in an association, records its 'tag' and returns
 * the endpoint that sent it.  Otherwise returns NULL. */
struct sctp_endpoint *
sctp_endpoint_join(struct sctp_associations *all, const struct datagram *d,
                   uint32_t tag)
{
    struct sctp_endpoint *asker = find_unanswered(all, reverse_path(d));

    if (!asker) {
        return NULL;
    }

    struct sctp_endpoint *s = sctp_endpoint_peer(asker);
    if (!sctp_endpoint_is_silent(s)) {
        /* 'asker' was joined to a direction of another association. */
        unlink_endpoint(all, s);
        init_endpoint(all, asker->association, s, forward_path(d));
        asker->port = d->dst_port;
        asker->n_addresses = 0;
        asker->association->user = (struct sctp_user) {.ran_node = 0};
    }
    set_tag(all, s, tag);
    return use_path(all, s, d);
}

/* Starts an association with 'd', and returns the endpoint that sent 'd'.  If
 * there are too many associations, counts that and returns NULL. */
struct sctp_endpoint *
sctp_endpoint_create(struct sctp_associations *all, const struct datagram *d,
                     uint32_t tag)
{
    if (all->n >= ASSOCIATIONS_MAX) {
        learn_count(all->ctx, LEARN_OVER_LIMIT);
        return NULL;
    }

    struct sctp_association *a = xzalloc(sizeof *a);
    struct sctp_endpoint *s = &a->endpoints[0];

    init_endpoint(all, a, s, forward_path(d));
    init_endpoint(all, a, &a->endpoints[1], reverse_path(d));
    ovs_list_init(&a->in_list);
    all->n++;

    set_tag(all, s, tag);
    await_answer(all, s);
    keep_alive(all, a);
    return s;
}

/* Records that the silent peer of 's' will send with 'tag'. */
void
sctp_endpoint_expect_answer(struct sctp_associations *all,
                            struct sctp_endpoint *s, uint32_t tag)
{
    set_tag(all, sctp_endpoint_peer(s), tag);
}

/* Finding endpoints. */

static bool
is_in_window(const struct sctp_endpoint *s, uint32_t tsn)
{
    return s->has_tsn
           && (tsn - s->highest_tsn < TSN_WINDOW
               || s->highest_tsn - tsn < TSN_WINDOW);
}

struct sctp_chunk_id
sctp_chunk_id_make(uint32_t tsn, struct cursor payload)
{
    uint32_t hash = quick_hash(payload.data, payload.size);

    return (struct sctp_chunk_id) {tsn, hash % UINT16_MAX + 1};
}

static bool
has_ports(const struct sctp_endpoint *s, const struct datagram *d)
{
    return s->path.src_port == d->src_port && s->path.dst_port == d->dst_port;
}

static bool
is_on_known_path(const struct sctp_endpoint *s, const struct datagram *d)
{
    return has_ports(s, d) && uses_address(s, &d->src)
           && uses_address(sctp_endpoint_peer(s), &d->dst);
}

/* Returns true if 'd' seems to go toward 's' rather than from it. */
static bool
is_toward(const struct sctp_endpoint *s, const struct datagram *d)
{
    return s->path.src_port == d->dst_port && s->path.dst_port == d->src_port
           && (d->src_port != d->dst_port || uses_address(s, &d->dst)
               || uses_address(sctp_endpoint_peer(s), &d->src));
}

/* Returns true if 'd', which has the tag of 's', may be from 's' on another
 * path or across a NAT.  The peer of 's', or an endpoint of another
 * association, may have the same tag. */
static bool
may_have_moved(const struct sctp_endpoint *s, const struct datagram *d,
               const struct sctp_chunk_id *chunk)
{
    bool is_random = sctp_tag_is_random(s->tag);

    if (is_toward(s, d)) {
        return false;
    }
    if (!chunk) {
        return is_random;
    }
    if (s->has_tsn && s->highest_tsn - chunk->tsn < TSN_WINDOW
        && s->digests[chunk->tsn % TSN_WINDOW]) {
        return s->digests[chunk->tsn % TSN_WINDOW] == chunk->digest;
    }
    return (is_random || has_ports(s, d))
           && (!s->has_tsn || is_in_window(s, chunk->tsn));
}

/* Returns the known endpoint that sent 'd' with 'tag', or NULL.  'chunk' is a
 * DATA chunk in 'd', or NULL.
 *
 * If an association awaits its first answer on the path of 'd', then 'd' is
 * more likely that answer than a move of another whole association, and is
 * left to sctp_endpoint_join(). */
struct sctp_endpoint *
sctp_endpoint_find(struct sctp_associations *all, const struct datagram *d,
                   uint32_t tag, const struct sctp_chunk_id *chunk)
{
    struct sctp_endpoint *best = NULL;
    struct sctp_endpoint *s;

    HMAP_FOR_EACH_WITH_HASH (s, node, hash_int(tag, 0), &all->by_tag) {
        if (s->tag != tag) {
            continue;
        }
        if (is_on_known_path(s, d)) {
            best = s;
            break;
        }
        if (may_have_moved(s, d, chunk)
            && !(s->association->is_answered
                 && find_unanswered(all, reverse_path(d)))) {
            best = s;
        }
    }
    return best ? use_path(all, best, d) : NULL;
}

/* Returns the endpoint with 'tag' and 'serial', or NULL if it is gone. */
struct sctp_endpoint *
sctp_endpoint_get(const struct sctp_associations *all, uint32_t tag,
                  uint32_t serial)
{
    struct sctp_endpoint *s;

    HMAP_FOR_EACH_WITH_HASH (s, node, hash_int(tag, 0), &all->by_tag) {
        if (s->serial == serial) {
            return s;
        }
    }
    return NULL;
}

/* Returns an endpoint that uses 'address' and 'port', and that sends with
 * 'tag' or receives with 'peer_tag'.  Returns NULL if there is none. */
struct sctp_endpoint *
sctp_endpoint_lookup(const struct sctp_associations *all,
                     const struct prefix *address, uint16_t port, uint32_t tag,
                     uint32_t peer_tag)
{
    for (int by_peer = 0; by_peer < 2; by_peer++) {
        uint32_t wanted = by_peer ? peer_tag : tag;
        struct sctp_endpoint *e;

        HMAP_FOR_EACH_WITH_HASH (e, node, hash_int(wanted, 0), &all->by_tag) {
            struct sctp_endpoint *s = by_peer ? sctp_endpoint_peer(e) : e;

            if (e->tag == wanted && s->port == port
                && uses_address(s, address)) {
                return s;
            }
        }
    }
    return NULL;
}

/* Records that 's' has sent 'chunk'.  Returns false if 'chunk' is a
 * retransmission.  A TSN far ahead of or behind the highest TSN restarts the
 * window, so that one stray chunk cannot hide all later chunks. */
bool
sctp_endpoint_take_chunk(struct sctp_endpoint *s,
                         const struct sctp_chunk_id *chunk)
{
    uint32_t tsn = chunk->tsn;

    if (!is_in_window(s, tsn)) {
        memset(s->digests, 0, sizeof s->digests);
        s->has_tsn = true;
        s->highest_tsn = tsn;
    } else if (tsn - s->highest_tsn < TSN_WINDOW) {
        while (s->highest_tsn != tsn) {
            s->digests[++s->highest_tsn % TSN_WINDOW] = 0;
        }
    }

    s->is_late = tsn != s->highest_tsn;

    bool is_new = s->digests[tsn % TSN_WINDOW] != chunk->digest;
    s->digests[tsn % TSN_WINDOW] = chunk->digest;
    return is_new;
}
