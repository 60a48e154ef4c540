/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/exchange.h"

#include "hash.h"
#include "util.h"

/* Answered ones too.  Beyond it, the oldest of those is forgotten. */
#define MAX_REMEMBERED (4 * EXCHANGES_MAX)

BUILD_ASSERT_DECL(sizeof(struct udp_key) == 44); /* No padding. */

struct exchange {
    struct hmap_node node;
    struct ovs_list in_list;
    long long int deadline;

    uint8_t *request; /* NULL once it is answered. */
    size_t size;
    uint32_t hash;

    size_t key_size;
    uint8_t key[];
};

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

/* For a protocol's own notes, which wait and expire as requests do. */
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

/* Takes 'e' off its list, and returns its request, if any. */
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

/* Keeps a copy of 'request' in place of any other with its key.  Returns false
 * if it is a retransmission, or there is no room. */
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

/* Returns the request that waits under 'key', for the caller to free, or NULL
 * if it was not seen or has been answered.  'request_size' may be NULL. */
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

/* Returns true, and the request, if one waits under 'key'.  Counts nothing. */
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

/* Makes the next request under 'key' a new one, whatever its bytes. */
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

void
exchanges_expire(struct exchanges *x)
{
    expire_list(x, &x->pending);
    expire_list(x, &x->answered);
}
