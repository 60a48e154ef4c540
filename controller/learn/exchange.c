/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/exchange.h"

#include "hash.h"
#include "util.h"

/* The limit on pending and answered requests together.  Beyond it, the oldest
 * answered request is forgotten. */
#define MAX_REMEMBERED (4 * EXCHANGES_MAX)

BUILD_ASSERT_DECL(sizeof(struct udp_key) == 44); /* No padding. */

struct exchange {
    struct hmap_node node;
    struct ovs_list in_list;
    long long int deadline;

    uint8_t *request; /* NULL after the response. */
    size_t size;
    uint32_t hash;

    size_t key_size;
    uint8_t key[];
};

/* Returns the key of the message in 'd'.  A request and its response get the
 * same key. */
struct udp_key
udp_key_make(const struct datagram *d, bool is_response, uint32_t sequence)
{
    return is_response ? (struct udp_key){d->dst, d->src, d->dst_port,
                                          d->src_port, sequence}
                       : (struct udp_key){d->src, d->dst, d->src_port,
                                          d->dst_port, sequence};
}

void
exchanges_init(struct exchanges *x, struct learn_context *ctx)
{
    *x = (struct exchanges){.ctx = ctx};
    hmap_init(&x->by_key);
    ovs_list_init(&x->pending);
    ovs_list_init(&x->answered);
}

/* Like exchanges_init(), but 'x' counts no events.  This is for other data
 * that a protocol must keep for as long as a request may wait. */
void
exchanges_init_uncounted(struct exchanges *x, struct learn_context *ctx)
{
    exchanges_init(x, ctx);
    x->is_uncounted = true;
}

void
exchanges_destroy(struct exchanges *x)
{
    struct exchange *e;

    HMAP_FOR_EACH_SAFE (e, node, &x->by_key) {
        free(e->request);
        free(e);
    }
    hmap_destroy(&x->by_key);
}

static void
count(const struct exchanges *x, enum learn_event event)
{
    if (!x->is_uncounted) {
        learn_count(x->ctx, event);
    }
}

static struct exchange *
find(const struct exchanges *x, const void *key, size_t key_size)
{
    uint32_t hash = hash_bytes(key, key_size, 0);
    struct exchange *e;

    HMAP_FOR_EACH_WITH_HASH (e, node, hash, &x->by_key) {
        if (e->key_size == key_size && !memcmp(e->key, key, key_size)) {
            return e;
        }
    }
    return NULL;
}

/* Takes 'e' off its list.  Returns its request for the caller to free, or
 * NULL. */
static void *
detach(struct exchanges *x, struct exchange *e)
{
    void *request = e->request;

    if (request) {
        x->n_pending--;
        x->n_bytes -= e->size;
    }
    e->request = NULL;
    ovs_list_remove(&e->in_list);
    return request;
}

/* Puts 'e' at the end of its list, with a new deadline. */
static void
attach(struct exchanges *x, struct exchange *e)
{
    e->deadline = x->ctx->now + EXCHANGE_SECONDS * 1000000LL;
    ovs_list_push_back(e->request ? &x->pending : &x->answered, &e->in_list);
}

static void
drop(struct exchanges *x, struct exchange *e)
{
    free(detach(x, e));
    hmap_remove(&x->by_key, &e->node);
    free(e);
}

/* Keeps a copy of 'request' under 'key', in place of any other request there.
 * Returns false if 'request' is a retransmission, or if there is no room. */
bool
exchanges_put_request(struct exchanges *x, const void *key, size_t key_size,
                      struct cursor request)
{
    uint32_t hash = hash_bytes(request.data, request.size, 0);
    struct exchange *e = find(x, key, key_size);

    if (e && e->size == request.size && e->hash == hash) {
        count(x, LEARN_DUPLICATE);
        return false;
    }
    if (e) {
        drop(x, e);
    }
    if (x->n_pending >= EXCHANGES_MAX
        || x->n_bytes + request.size > EXCHANGES_MAX_BYTES) {
        count(x, LEARN_OVER_LIMIT);
        return false;
    }
    if (hmap_count(&x->by_key) >= MAX_REMEMBERED) {
        drop(x, CONTAINER_OF(ovs_list_front(&x->answered), struct exchange,
                             in_list));
    }

    e = xmalloc(sizeof *e + key_size);
    e->request = xmemdup(request.data, request.size);
    e->size = request.size;
    e->hash = hash;
    e->key_size = key_size;
    memcpy(e->key, key, key_size);
    hmap_insert(&x->by_key, &e->node, hash_bytes(key, key_size, 0));
    attach(x, e);
    x->n_pending++;
    x->n_bytes += e->size;
    return true;
}

/* Marks the request under 'key' as answered, and returns it for the caller to
 * free.  Returns NULL if the request was not seen or was answered already.
 * 'request_size' may be NULL. */
void *
exchanges_take_request(struct exchanges *x, const void *key, size_t key_size,
                       size_t *request_size)
{
    struct exchange *e = find(x, key, key_size);

    if (!e || !e->request) {
        count(x, e ? LEARN_DUPLICATE : LEARN_NO_REQUEST);
        return NULL;
    }

    void *request = detach(x, e);
    if (request_size) {
        *request_size = e->size;
    }
    attach(x, e);
    return request;
}

/* If a request waits under 'key', points '*request' at it and returns true.
 * Counts nothing. */
bool
exchanges_peek(const struct exchanges *x, const void *key, size_t key_size,
               struct cursor *request)
{
    const struct exchange *e = find(x, key, key_size);

    if (e && e->request) {
        *request = cursor_over(e->request, e->size);
    }
    return e && e->request;
}

/* Drops whatever is kept under 'key', so that the next request there counts as
 * new even if it has the same bytes. */
void
exchanges_forget(struct exchanges *x, const void *key, size_t key_size)
{
    struct exchange *e = find(x, key, key_size);

    if (e) {
        drop(x, e);
    }
}

static void
expire_list(struct exchanges *x, struct ovs_list *list)
{
    struct exchange *e;

    LIST_FOR_EACH_SAFE (e, in_list, list) {
        if (e->deadline > x->ctx->now) {
            break;
        }
        if (e->request) {
            count(x, LEARN_NO_RESPONSE);
        }
        drop(x, e);
    }
}

/* Drops the requests whose deadline has passed. */
void
exchanges_expire(struct exchanges *x)
{
    expire_list(x, &x->pending);
    expire_list(x, &x->answered);
}
