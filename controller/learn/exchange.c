/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/exchange.h"

#include "hash.h"
#include "lib/quick-hash.h"
#include "util.h"

/* The limit on pending and answered requests together.  Beyond it, the oldest
 * answered request is forgotten. */
#define MAX_REMEMBERED (4 * EXCHANGES_MAX)

/* The limit on the requests, and on the early responses, that can be found by
 * one sequence number. */
#define MAX_PER_SEQUENCE 32

BUILD_ASSERT_DECL(sizeof(struct udp_key) == 44); /* No padding. */

struct exchange {
    struct ovs_list in_list;
    long long int deadline;

    uint64_t id; /* From get_id(). */

    /* NULL after the response.  The key follows the request, since most
     * exchanges are answered ones, which do without either. */
    uint8_t *request;
    uint32_t size;

    uint32_t hash; /* Of the request. */
    uint32_t response_hash;
    uint32_t sequence_hash;
};

/* A response that came before its request. */
struct early_response {
    struct hmap_node node;
    struct ovs_list in_list;
    long long int deadline;
    bool is_counted; /* As a duplicate, or by another learner. */
    bool is_waiting; /* Still has no request. */

    struct udp_key key;
    struct datagram datagram;
    uint8_t bytes[];
};

/* Returns the key of the message in 'd'.  A request and its response get the
 * same key. */
struct udp_key
udp_key_make(const struct datagram *d, bool is_response, uint32_t sequence)
{
    return is_response ? (struct udp_key) {d->dst, d->src, d->dst_port,
                                           d->src_port, sequence}
                       : (struct udp_key) {d->src, d->dst, d->src_port,
                                           d->dst_port, sequence};
}

/* Returns true if 'response' has the address of at least one end of the
 * request with 'key'. */
bool
udp_key_shares_node(const struct udp_key *key, const struct datagram *response)
{
    return prefix_equals(&key->requester, &response->dst)
           || prefix_equals(&key->responder, &response->src);
}

static uint32_t
hash_sequence(const struct udp_key *key)
{
    return hash_int(key->sequence, 0);
}

/* Returns a hash that is wide enough to stand for 'key'.  Its upper half
 * depends only on the "struct udp_key" that 'key' may start with. */
static uint64_t
get_id(const void *key, size_t key_size)
{
    size_t n = MIN(key_size, sizeof(struct udp_key));

    return quick_hash64(key, n)
           ^ quick_hash((const char *) key + n, key_size - n);
}

/* Returns the key of 'e', whose request must be waiting. */
static void *
get_key(const struct exchange *e)
{
    return &e->request[ROUND_UP(e->size, sizeof(uint64_t))];
}

void
exchanges_init(struct exchanges *x, struct learn_context *ctx)
{
    *x = (struct exchanges) {.ctx = ctx};
    ovs_list_init(&x->pending);
    ovs_list_init(&x->answered);
    hmap_init(&x->early_by_sequence);
    ovs_list_init(&x->early);
}

static void
visit_requests(const void *x_, request_time_cb *cb, void *aux)
{
    const struct exchanges *x = x_;
    const struct exchange *e;

    LIST_FOR_EACH (e, in_list, &x->pending) {
        cb(e->deadline - EXCHANGE_SECONDS * 1000000LL, aux);
    }
}

/* Like exchanges_init(), for a protocol over UDP.  The functions of 'class'
 * get 'aux'. */
void
exchanges_init_udp(struct exchanges *x, struct learn_context *ctx,
                   const struct exchange_class *class, void *aux)
{
    exchanges_init(x, ctx);
    x->class = class;
    x->aux = aux;
    ctx->visit_requests = visit_requests;
    ctx->requests = x;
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
    struct early_response *early;
    struct exchange *e;

    HMAP_FOR_EACH_SAFE (early, node, &x->early_by_sequence) {
        free(early);
    }
    hmap_destroy(&x->early_by_sequence);
    flat_index_destroy(&x->by_sequence);
    FLAT_INDEX_FOR_EACH (e, &x->by_key) {
        free(e->request);
        free(e);
    }
    flat_index_destroy(&x->by_key);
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
    uint64_t id = get_id(key, key_size);
    struct exchange *e;

    FLAT_INDEX_FOR_EACH_WITH_HASH (e, id, &x->by_key) {
        if (e->id == id) {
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

static bool
is_indexed_by_sequence(const struct exchanges *x)
{
    return x->class && x->class->is_answer;
}

/* Lets 'e' be found by its sequence number, if necessary in place of the
 * oldest exchange with that number. */
static void
index_by_sequence(struct exchanges *x, struct exchange *e)
{
    uint32_t hash = hash_sequence(get_key(e));
    struct exchange *oldest = NULL;
    struct exchange *other;
    size_t n = 0;

    e->sequence_hash = hash;
    FLAT_INDEX_FOR_EACH_WITH_HASH (other, hash, &x->by_sequence) {
        oldest = oldest && oldest->deadline < other->deadline ? oldest : other;
        n++;
    }
    if (n >= MAX_PER_SEQUENCE) {
        flat_index_replace(&x->by_sequence, hash, oldest, NULL);
    }
    flat_index_insert(&x->by_sequence, hash, e);
}

static void
drop(struct exchanges *x, struct exchange *e)
{
    free(detach(x, e));
    if (is_indexed_by_sequence(x)) {
        flat_index_replace(&x->by_sequence, e->sequence_hash, e, NULL);
    }
    flat_index_replace(&x->by_key, e->id, e, NULL);
    free(e);
}

/* Keeps a copy of 'request' under 'key', in place of any other request there.
 * Returns false if 'request' is a retransmission, or if there is no room. */
bool
exchanges_put_request(struct exchanges *x, const void *key, size_t key_size,
                      struct cursor request)
{
    uint32_t hash = quick_hash(request.data, request.size);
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
    if (x->by_key.n >= MAX_REMEMBERED) {
        drop(x, CONTAINER_OF(ovs_list_front(&x->answered), struct exchange,
                             in_list));
    }

    e = xmalloc(sizeof *e);
    *e = (struct exchange) {
        .id = get_id(key, key_size),
        .request = xmalloc(request.size + sizeof(uint64_t) + key_size),
        .size = request.size,
        .hash = hash,
    };
    nullable_memcpy(e->request, request.data, request.size);
    memcpy(get_key(e), key, key_size);
    flat_index_insert(&x->by_key, e->id, e);
    if (is_indexed_by_sequence(x)) {
        index_by_sequence(x, e);
    }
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

/* Returns the waiting request that identifiers tie to 'response', which has
 * 'key'.  Returns NULL if there is none, or if different requests qualify. */
static struct exchange *
find_by_identifiers(const struct exchanges *x, const struct udp_key *key,
                    const struct datagram *response)
{
    struct exchange *found = NULL;
    struct exchange *e;

    FLAT_INDEX_FOR_EACH_WITH_HASH (e, hash_sequence(key), &x->by_sequence) {
        if (e->request
            && ((struct udp_key *) get_key(e))->sequence == key->sequence
            && x->class->is_answer(x->aux, get_key(e),
                                   cursor_over(e->request, e->size),
                                   response)) {
            if (found && found->hash != e->hash) {
                return NULL;
            }
            found = e;
        }
    }
    return found;
}

/* Returns true if a response with 'response_hash' has passed between other
 * addresses or ports than those of 'key'.  Unless 'same_request' is NULL, it
 * must have answered a request with the same bytes as that. */
static bool
was_seen_elsewhere(const struct exchanges *x, const struct udp_key *key,
                   uint32_t response_hash, const struct exchange *same_request)
{
    const struct exchange *e;

    FLAT_INDEX_FOR_EACH_WITH_HASH (e, hash_sequence(key), &x->by_sequence) {
        if (!e->request && e->response_hash == response_hash
            && (!same_request || e->hash == same_request->hash)
            && e->id >> 32 != get_id(key, sizeof *key) >> 32) {
            return true;
        }
    }
    return false;
}

static void
drop_early(struct exchanges *x, struct early_response *early)
{
    if (!early->is_counted) {
        x->ctx->n_early_responses--;
        if (early->is_waiting) {
            count(x, LEARN_NO_REQUEST);
        }
    }
    x->n_early_bytes -= early->datagram.payload.size;
    hmap_remove(&x->early_by_sequence, &early->node);
    ovs_list_remove(&early->in_list);
    free(early);
}

static void
expire_early(struct exchanges *x)
{
    struct early_response *early;

    LIST_FOR_EACH_SAFE (early, in_list, &x->early) {
        if (early->deadline > x->ctx->now
            && hmap_count(&x->early_by_sequence) <= EARLY_RESPONSES_MAX
            && x->n_early_bytes <= EARLY_RESPONSES_MAX_BYTES) {
            break;
        }
        drop_early(x, early);
    }
}

/* Keeps a copy of the response in 'd', which has 'key', for its request.  If
 * 'is_duplicate', counts it as such now, and as nothing else later. */
static enum exchange_pairing
keep_early(struct exchanges *x, const struct udp_key *key,
           const struct datagram *d, bool is_duplicate)
{
    struct early_response *early;
    size_t n = 0;

    HMAP_FOR_EACH_WITH_HASH (early, node, hash_sequence(key),
                             &x->early_by_sequence) {
        if (!memcmp(&early->key, key, sizeof *key)
            && early->datagram.payload.size == d->payload.size
            && !memcmp(early->bytes, d->payload.data, d->payload.size)) {
            count(x, LEARN_DUPLICATE);
            return EXCHANGE_REPEATED;
        }
        n++;
    }
    if (n >= MAX_PER_SEQUENCE) {
        count(x, LEARN_NO_REQUEST);
        return EXCHANGE_UNPAIRED;
    }

    early = xmalloc(sizeof *early + d->payload.size);
    early->deadline = x->ctx->now + EARLY_RESPONSE_SECONDS * 1000000LL;
    early->is_counted = is_duplicate || x->ctx->is_rehearsal;
    early->is_waiting = true;
    early->key = *key;
    early->datagram = *d;
    early->datagram.payload.data =
        memcpy(early->bytes, d->payload.data, d->payload.size);
    hmap_insert(&x->early_by_sequence, &early->node, hash_sequence(key));
    ovs_list_push_back(&x->early, &early->in_list);
    x->n_early_bytes += d->payload.size;
    if (is_duplicate) {
        count(x, LEARN_DUPLICATE);
    } else if (!early->is_counted) {
        x->ctx->n_early_responses++;
    }
    expire_early(x);
    return is_duplicate ? EXCHANGE_REPEATED : EXCHANGE_UNPAIRED;
}

/* Finds the request for the message 'response' in 'd', whose own key is
 * '*key'.  If there is one, points '*request' at it and changes '*key' to the
 * request's key.  Otherwise keeps the response in case the request follows.
 *
 * Returns EXCHANGE_UNPAIRED only once for a response, so the caller may then
 * act on what the response says by itself. */
enum exchange_pairing
exchanges_pair(struct exchanges *x, void *key, size_t key_size,
               const struct datagram *d, struct cursor response,
               struct cursor *request)
{
    uint32_t hash = quick_hash(response.data, response.size);
    struct exchange *e = find(x, key, key_size);
    struct datagram alone = *d;

    alone.payload = response;
    if (!e || (!e->request && e->response_hash != hash)) {
        struct exchange *other = find_by_identifiers(x, key, &alone);

        e = other ? other : e;
    }
    if (e && e->request) {
        memcpy(key, get_key(e), key_size);
        *request = cursor_over(e->request, e->size);
        e->response_hash = hash;
        return was_seen_elsewhere(x, key, hash, e) ? EXCHANGE_PAIRED_AGAIN
                                                   : EXCHANGE_PAIRED;
    }
    if (e) {
        count(x, LEARN_DUPLICATE);
        return EXCHANGE_REPEATED;
    }
    if (x->retried) {
        x->retried->is_waiting = true;
        return EXCHANGE_REPEATED;
    }
    return keep_early(x, key, &alone, was_seen_elsewhere(x, key, hash, NULL));
}

/* Passes to the protocol once more each response that may have been waiting
 * for the request with 'key'.  Those with the request's addresses go first. */
void
exchanges_retry_responses(struct exchanges *x, const struct udp_key *key)
{
    struct early_response *all[MAX_PER_SEQUENCE];
    struct early_response *early;
    size_t n = 0;

    expire_early(x);
    HMAP_FOR_EACH_WITH_HASH (early, node, hash_sequence(key),
                             &x->early_by_sequence) {
        all[n++] = early;
        if (!memcmp(&early->key, key, sizeof *key)) {
            all[n - 1] = all[0];
            all[0] = early;
        }
    }
    for (size_t i = 0; i < n; i++) {
        x->retried = all[i];
        all[i]->is_waiting = false;
        x->class->input(x->aux, &all[i]->datagram);
        x->retried = NULL;
        if (!all[i]->is_waiting) {
            drop_early(x, all[i]);
        }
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

/* Drops the requests and responses whose deadline has passed. */
void
exchanges_expire(struct exchanges *x)
{
    expire_list(x, &x->pending);
    expire_list(x, &x->answered);
    expire_early(x);
}
