/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/sctp/association.h"

#include "hash.h"
#include "util.h"

void
sctp_associations_init(struct sctp_associations *all,
                       struct learn_context *ctx)
{
    *all = (struct sctp_associations){.ctx = ctx};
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

/* Drops the associations whose deadline is 'time' or earlier. */
static void
drop_until(struct sctp_associations *all, long long int time)
{
    struct sctp_association *a;

    LIST_FOR_EACH_SAFE (a, in_list, &all->by_use) {
        if (a->deadline > time) {
            break;
        }
        unlink_node(&all->by_tag, &a->endpoints[0].node);
        unlink_node(&all->by_tag, &a->endpoints[1].node);
        unlink_node(&all->unanswered, &a->unanswered_node);
        ovs_list_remove(&a->in_list);
        all->n--;
        free(a);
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

static bool
has_ports(const struct sctp_endpoint *s, const struct datagram *d)
{
    return s->port == d->src_port
           && sctp_endpoint_peer(s)->port == d->dst_port;
}

static bool
is_on_last_path(const struct sctp_endpoint *s, const struct datagram *d)
{
    return prefix_equals(&s->last_address, &d->src)
           && prefix_equals(&sctp_endpoint_peer(s)->last_address, &d->dst);
}

static uint32_t
hash_tag(const struct datagram *d, uint32_t tag)
{
    return hash_3words(tag, d->src_port, d->dst_port);
}

static uint32_t
hash_path(const struct datagram *d)
{
    uint32_t hash = hash_2words(d->src_port, d->dst_port);

    hash = hash_bytes(&d->src, sizeof d->src, hash);
    return hash_bytes(&d->dst, sizeof d->dst, hash);
}

/* Returns the endpoint whose first packet is awaited on the path of 'd', or
 * NULL. */
static struct sctp_endpoint *
find_silent(const struct sctp_associations *all, const struct datagram *d)
{
    struct sctp_association *a;

    HMAP_FOR_EACH_WITH_HASH (a, unanswered_node, hash_path(d),
                             &all->unanswered) {
        struct sctp_endpoint *s = &a->endpoints[1];

        if (has_ports(s, d) && is_on_last_path(s, d)) {
            return s;
        }
    }
    return NULL;
}

/* Makes 'a', in place of any other association, await its first answer on the
 * reverse path of 'd'. */
static void
await_answer(struct sctp_associations *all, struct sctp_association *a,
             const struct datagram *d)
{
    struct datagram back = {d->dst, d->src, d->dst_port, d->src_port, {0}};

    unlink_node(&all->unanswered, &a->unanswered_node);

    struct sctp_endpoint *other = find_silent(all, &back);
    if (other) {
        unlink_node(&all->unanswered, &other->association->unanswered_node);
    }
    hmap_insert(&all->unanswered, &a->unanswered_node, hash_path(&back));
}

static void
keep_alive(struct sctp_associations *all, struct sctp_association *a)
{
    a->deadline = all->ctx->now + ASSOCIATION_IDLE_SECONDS * 1000000LL;
    ovs_list_remove(&a->in_list);
    ovs_list_push_back(&all->by_use, &a->in_list);
}

static void
use_path(struct sctp_associations *all, struct sctp_endpoint *s,
         const struct datagram *d)
{
    s->last_address = d->src;
    sctp_endpoint_peer(s)->last_address = d->dst;
    if (hmap_node_is_null(&sctp_endpoint_peer(s)->node)) {
        await_answer(all, s->association, d);
    }
}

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
    uint32_t hash = hash_bytes(payload.data, payload.size, 0);

    return (struct sctp_chunk_id){tsn, hash % UINT16_MAX + 1};
}

static bool
has_address(const struct sctp_endpoint *s, const struct prefix *address)
{
    return prefix_equals(&s->address, address)
           || prefix_equals(&s->last_address, address);
}

/* Returns true if 'd', which has the tag and ports of 's', may be from 's' on
 * another path.  The peer of 's', or an endpoint of another association, may
 * have the same tag and ports. */
static bool
may_have_moved(const struct sctp_endpoint *s, const struct datagram *d,
               const struct sctp_chunk_id *chunk)
{
    if (has_address(sctp_endpoint_peer(s), &d->src)
        || has_address(s, &d->dst)) {
        return false;
    }
    if (!chunk || !s->has_tsn) {
        return true;
    }
    if (s->highest_tsn - chunk->tsn < TSN_WINDOW) {
        uint16_t digest = s->digests[chunk->tsn % TSN_WINDOW];

        return !digest || digest == chunk->digest;
    }
    return is_in_window(s, chunk->tsn);
}

/* Returns the known endpoint that sent 'd' with 'tag', or NULL.  'chunk' is a
 * DATA chunk in 'd', or NULL.
 *
 * If an association awaits its first answer on the path of 'd', then 'd' is
 * more likely that answer than a move from another path, and is left to
 * sctp_endpoint_join(). */
struct sctp_endpoint *
sctp_endpoint_find(struct sctp_associations *all, const struct datagram *d,
                   uint32_t tag, const struct sctp_chunk_id *chunk)
{
    struct sctp_endpoint *best = NULL;
    struct sctp_endpoint *s;

    HMAP_FOR_EACH_WITH_HASH (s, node, hash_tag(d, tag), &all->by_tag) {
        if (s->tag != tag || !has_ports(s, d)) {
            continue;
        }
        if (is_on_last_path(s, d)) {
            best = s;
            break;
        }
        if (may_have_moved(s, d, chunk) && !find_silent(all, d)) {
            best = s;
        }
    }
    if (best) {
        keep_alive(all, best->association);
        if (chunk) {
            use_path(all, best, d);
        }
    }
    return best;
}

/* If 'd' is the first answer in an association, records its 'tag' and returns
 * the endpoint that sent it.  Otherwise returns NULL. */
struct sctp_endpoint *
sctp_endpoint_join(struct sctp_associations *all, const struct datagram *d,
                   uint32_t tag)
{
    struct sctp_endpoint *s = find_silent(all, d);

    if (s) {
        s->tag = tag;
        hmap_insert(&all->by_tag, &s->node, hash_tag(d, tag));
        unlink_node(&all->unanswered, &s->association->unanswered_node);
        keep_alive(all, s->association);
    }
    return s;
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
    for (int i = 0; i < 2; i++) {
        a->endpoints[i].association = a;
        a->endpoints[i].address = i ? d->dst : d->src;
        a->endpoints[i].port = i ? d->dst_port : d->src_port;
        a->endpoints[i].serial = all->next_serial++;
        hmap_node_nullify(&a->endpoints[i].node);
    }
    hmap_node_nullify(&a->unanswered_node);
    ovs_list_init(&a->in_list);
    all->n++;

    struct sctp_endpoint *s = &a->endpoints[0];
    s->tag = tag;
    hmap_insert(&all->by_tag, &s->node, hash_tag(d, tag));
    use_path(all, s, d);
    keep_alive(all, a);
    return s;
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

    bool is_new = s->digests[tsn % TSN_WINDOW] != chunk->digest;
    s->digests[tsn % TSN_WINDOW] = chunk->digest;
    return is_new;
}
