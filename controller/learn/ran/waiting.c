/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/waiting.h"

#include "hash.h"
#include "learn/exchange.h"
#include "util.h"

/* How many modifications of one session may wait. */
#define MAX_QUEUED 8

/* A RAN node answers well within this time.  If a similar request comes later
 * than this after an unanswered request, the mirror is presumed to have lost
 * the response. */
#define MAX_OVERLAP_USEC 2000000

/* The halves of one UE wait under the RAN node's ID for it, since the core's
 * may change, and some RAN nodes answer with a wrong one.  But a Handover
 * Request has only the core's ID. */
struct ue_key {
    struct ran_link_key link;
    uint64_t id;
    bool is_core_id;
    uint32_t hash;
};

struct waiter {
    struct ran_half half; /* Owns its transfer. */
    struct ue_key key;
    struct hmap_node node;
    struct ovs_list in_list;
    size_t size;
    uint64_t serial;
    long long int sent; /* In microseconds. */
};

static struct ue_key
make_key(const struct ran_peers *peers, struct ran_ids ids, bool is_core_id)
{
    struct ue_key key = {.link = ran_peers_key(peers),
                         .id = is_core_id ? ids.core : ids.ran,
                         .is_core_id = is_core_id};

    key.hash = hash_string(key.link.ran,
                           hash_uint64_basis(key.id, key.link.ran_port));
    return key;
}

/* Returns the waiter with 'key' that is at or after 'node', or NULL. */
static struct waiter *
find_from(struct hmap_node *node, const struct ue_key *key)
{
    for (; node; node = hmap_next_with_hash(node)) {
        struct waiter *e = CONTAINER_OF(node, struct waiter, node);

        if (e->key.id == key->id && e->key.is_core_id == key->is_core_id
            && !memcmp(&e->key.link, &key->link, sizeof key->link)) {
            return e;
        }
    }
    return NULL;
}

/* Iterates over the waiters with 'KEY'.  The body may remove 'E'. */
#define FOR_EACH_WAITER(E, W, KEY)                                           \
    for (struct waiter * E##_next,                                           \
         *(E) =                                                              \
             find_from(hmap_first_with_hash(&(W)->by_ue, (KEY)->hash), KEY); \
         (E)                                                                 \
         && (E##_next = find_from(hmap_next_with_hash(&(E)->node), KEY), 1); \
         (E) = E##_next)

static bool
is_request(const struct ran_half *half)
{
    return half->kind == RAN_REQUEST;
}

static void
detach(struct ran_waiting *w, struct waiter *e)
{
    struct ran_waiting_list *list =
        is_request(&e->half) ? &w->requests : &w->responses;

    hmap_remove(&w->by_ue, &e->node);
    ovs_list_remove(&e->in_list);
    list->n--;
    list->n_bytes -= e->size;
    w->ctx->n_early_responses -= !is_request(&e->half) && !e->half.is_optional;
}

/* Frees the result of ran_waiting_take(), which may be NULL. */
void
ran_half_free(struct ran_half *half)
{
    if (half) {
        free(CONST_CAST(struct ran_transfer *, half->transfer));
        free(CONTAINER_OF(half, struct waiter, half));
    }
}

/* Drops 'e', and counts that its other half is missing. */
static void
give_up(struct ran_waiting *w, struct waiter *e)
{
    if (!e->half.is_optional) {
        learn_count(w->ctx, is_request(&e->half) ? LEARN_NO_RESPONSE
                                                 : LEARN_NO_REQUEST);
    }
    detach(w, e);
    ran_half_free(&e->half);
}

static void
give_up_until(struct ran_waiting *w, struct ran_waiting_list *list,
              long long int sent)
{
    struct waiter *e;

    LIST_FOR_EACH_SAFE (e, in_list, &list->list) {
        if (e->sent > sent) {
            break;
        }
        give_up(w, e);
    }
}

/* Leaves out the requests that later messages have overtaken. */
static void
visit_requests(const void *w_, request_time_cb *cb, void *aux)
{
    const struct ran_waiting *w = w_;
    const struct waiter *e;

    LIST_FOR_EACH (e, in_list, &w->requests.list) {
        if (!e->half.is_void && !e->half.superseded_qfis) {
            cb(e->sent, aux);
        }
    }
}

void
ran_waiting_init(struct ran_waiting *w, struct learn_context *ctx)
{
    *w = (struct ran_waiting) {.ctx = ctx};
    hmap_init(&w->by_ue);
    ovs_list_init(&w->requests.list);
    ovs_list_init(&w->responses.list);
    ctx->visit_requests = visit_requests;
    ctx->requests = w;
}

void
ran_waiting_destroy(struct ran_waiting *w)
{
    give_up_until(w, &w->requests, LLONG_MAX);
    give_up_until(w, &w->responses, LLONG_MAX);
    hmap_destroy(&w->by_ue);
}

/* Drops the halves that have waited too long. */
void
ran_waiting_expire(struct ran_waiting *w)
{
    long long int now = w->ctx->now;

    give_up_until(w, &w->requests, now - EXCHANGE_SECONDS * 1000000LL);
    give_up_until(w, &w->responses, now - EARLY_RESPONSE_SECONDS * 1000000LL);
}

static bool
is_same_subject(const struct ran_half *a, const struct ran_half *b)
{
    return a->procedure == b->procedure && a->session_id == b->session_id;
}

/* Drops the halves under 'key' that 'new' replaces, or pushes out of a full
 * queue. */
static void
drop_replaced(struct ran_waiting *w, const struct ue_key *key,
              const struct ran_half *new)
{
    struct waiter *oldest = NULL;
    size_t n = 0;

    FOR_EACH_WAITER (e, w, key) {
        if (!is_same_subject(&e->half, new)
            || is_request(&e->half) != is_request(new)) {
            continue;
        }
        if (new->procedure != RAN_MODIFY || e->half.is_void) {
            give_up(w, e);
        } else if (!n++ || e->serial < oldest->serial) {
            oldest = e;
        }
    }
    if (n == MAX_QUEUED) {
        give_up(w, oldest);
    }
}

/* Returns false if there is no room for a request of 'size' bytes. */
static bool
has_room_for_request(const struct ran_waiting *w, size_t size)
{
    return w->requests.n < EXCHANGES_MAX
           && w->requests.n_bytes + size <= EXCHANGES_MAX_BYTES;
}

static void
make_room_for_response(struct ran_waiting *w, size_t size)
{
    struct waiter *e;

    LIST_FOR_EACH_SAFE (e, in_list, &w->responses.list) {
        if (w->responses.n < EARLY_RESPONSES_MAX
            && w->responses.n_bytes + size <= EARLY_RESPONSES_MAX_BYTES) {
            break;
        }
        give_up(w, e);
    }
}

/* Moves 'late', which is new, ahead of the last half in its queue. */
static void
move_up(struct ran_waiting *w, struct waiter *late)
{
    struct waiter *last = NULL;

    FOR_EACH_WAITER (e, w, &late->key) {
        if (is_same_subject(&e->half, &late->half)
            && is_request(&e->half) == is_request(&late->half)
            && (!last || e->serial > last->serial)) {
            last = e;
        }
    }
    if (last) {
        late->serial = last->serial;
        last->serial = w->serial++;
    }
}

/* Keeps a copy of 'half' until its other half comes. */
void
ran_waiting_put(struct ran_waiting *w, const struct ran_peers *peers,
                const struct ran_half *half)
{
    struct ue_key key =
        make_key(peers, half->ids, half->procedure == RAN_HANDOVER);
    struct ran_waiting_list *list =
        is_request(half) ? &w->requests : &w->responses;
    size_t size = offsetof(struct ran_transfer, flows)
                  + half->transfer->n_flows * sizeof(struct ran_flow);

    if (!is_request(half) && w->ctx->is_rehearsal) {
        return;
    }
    drop_replaced(w, &key, half);
    if (!is_request(half)) {
        make_room_for_response(w, size);
        w->ctx->n_early_responses += !half->is_optional;
    } else if (!has_room_for_request(w, size)) {
        learn_count(w->ctx, LEARN_OVER_LIMIT);
        return;
    }

    struct waiter *e = xmalloc(sizeof *e);
    *e = (struct waiter) {*half, key, .size = size, .serial = w->serial++,
                          .sent = w->ctx->now};
    e->half.transfer = xmemdup(half->transfer, size);
    if (half->is_late) {
        move_up(w, e);
    }
    hmap_insert(&w->by_ue, &e->node, key.hash);
    ovs_list_push_back(&list->list, &e->in_list);
    list->n++;
    list->n_bytes += size;
}

/* Returns true if 'waiting' could be the other half of 'half'.  A response
 * about the whole UE answers the requests for all of its sessions. */
static bool
could_pair(const struct ran_half *waiting, const struct ran_half *half)
{
    return waiting->procedure == half->procedure
           && is_request(waiting) != is_request(half)
           && (waiting->session_id == half->session_id
               || (half->session_id == RAN_WHOLE_UE && !is_request(half)));
}

/* Returns true if the other half of 'e' should have come by now.  Then a half
 * with another core ID is presumed to be the next UE's. */
static bool
is_overdue(const struct ran_waiting *w, const struct waiter *e)
{
    long long int age = w->ctx->now - e->sent;

    if (!is_request(&e->half)) {
        return age > RAN_SWAP_USEC;
    }
    return age > (e->half.procedure == RAN_PATH_SWITCH ? RAN_PATH_SWITCH_USEC
                                                       : MAX_OVERLAP_USEC);
}

/* Returns how well the halves 'a' and 'b' fit: 2 if the response names just
 * the QFIs that the request sets up or modifies, 0 if it names only others,
 * and otherwise 1. */
static int
get_fit(const struct ran_half *a, const struct ran_half *b)
{
    const struct ran_half *response = is_request(a) ? b : a;
    uint64_t asked = ran_asked_qfis((is_request(a) ? a : b)->transfer);
    uint64_t named = ran_leg_qfis(response->transfer->legs, RAN_MAX_LEGS)
                     | response->transfer->dropped_qfis;

    if (response->kind == RAN_FAILURE) {
        return 1;
    }
    return named == asked ? 2 : !named || named & asked;
}

/* Returns true if 'a' is more likely than 'b' to be the other half of 'new'.
 * Of two that fit equally well that is the older, unless its other half seems
 * to have been lost. */
static bool
is_better(const struct waiter *a, const struct waiter *b,
          const struct ran_half *new)
{
    int gain = get_fit(&a->half, new) - get_fit(&b->half, new);

    if (gain) {
        return gain > 0;
    }
    return (a->serial < b->serial)
           == (llabs(a->sent - b->sent) <= MAX_OVERLAP_USEC);
}

/* Keeps the requests before the modification 'answered' from undoing it, if
 * their responses should come later. */
static void
supersede(struct ran_waiting *w, const struct waiter *answered,
          const struct ran_half *response)
{
    const struct ran_transfer *t = answered->half.transfer;
    uint64_t qfis = (ran_asked_qfis(t) & ~response->transfer->dropped_qfis)
                    | t->dropped_qfis;

    FOR_EACH_WAITER (e, w, &answered->key) {
        if (is_same_subject(&e->half, &answered->half)
            && e->serial < answered->serial) {
            e->half.superseded_qfis |= qfis;
        }
    }
}

static struct waiter *
find_other_half(const struct ran_waiting *w, const struct ran_peers *peers,
                const struct ran_half *half)
{
    if (!(is_request(half) ? w->responses.n : w->requests.n)) {
        return NULL;
    }

    struct ue_key key =
        make_key(peers, half->ids, half->procedure == RAN_HANDOVER);
    struct waiter *best = NULL;

    FOR_EACH_WAITER (e, w, &key) {
        bool may_be_overdue = half->ids.core == e->half.ids.core
                              && !(is_request(half) && e->half.is_in_doubt);

        if (could_pair(&e->half, half) && (may_be_overdue || !is_overdue(w, e))
            && (!best || is_better(e, best, half))) {
            best = e;
        }
    }
    return best;
}

/* Returns the other half of 'half', or NULL if it is not waiting. */
const struct ran_half *
ran_waiting_peek(const struct ran_waiting *w, const struct ran_peers *peers,
                 const struct ran_half *half)
{
    const struct waiter *e = find_other_half(w, peers, half);

    return e ? &e->half : NULL;
}

/* Like ran_waiting_peek(), but removes the result, for the caller to free with
 * ran_half_free(). */
struct ran_half *
ran_waiting_take(struct ran_waiting *w, const struct ran_peers *peers,
                 const struct ran_half *half)
{
    struct waiter *best = find_other_half(w, peers, half);

    if (!best) {
        return NULL;
    }
    detach(w, best);
    best->half.is_in_doubt |= best->half.is_void || is_overdue(w, best);
    if (half->procedure == RAN_MODIFY && half->kind == RAN_SUCCESS) {
        supersede(w, best, half);
    }
    return &best->half;
}

/* Notes the release of 'session_id', or of RAN_WHOLE_UE, so that a late half
 * of an earlier exchange does not bring a session back. */
void
ran_waiting_note_release(struct ran_waiting *w, const struct ran_peers *peers,
                         struct ran_ids ids, unsigned int session_id)
{
    for (int is_core_id = 0; is_core_id <= 1; is_core_id++) {
        struct ue_key key = make_key(peers, ids, is_core_id);

        FOR_EACH_WAITER (e, w, &key) {
            /* The core's ID may change in a path switch. */
            bool has_source_id =
                e->half.procedure == RAN_PATH_SWITCH && is_request(&e->half);

            if ((e->half.ids.core != ids.core && !has_source_id)
                || (session_id != RAN_WHOLE_UE
                    && session_id != e->half.session_id)) {
                continue;
            }
            if (is_request(&e->half)) {
                e->half.is_void = true;
            } else if (e->half.procedure != RAN_RELEASE) {
                give_up(w, e);
            }
        }
    }
}

/* Notes that 'session_id' has been set up, so that its next release is not
 * taken for the other half of an earlier release. */
void
ran_waiting_note_setup(struct ran_waiting *w, const struct ran_peers *peers,
                       struct ran_ids ids, unsigned int session_id)
{
    struct ue_key key = make_key(peers, ids, false);

    FOR_EACH_WAITER (e, w, &key) {
        if (e->half.procedure == RAN_RELEASE
            && e->half.session_id == session_id) {
            give_up(w, e);
        }
    }
}

/* Notes that a context starts with the RAN UE ID in 'ids', so that its
 * responses do not pair with what an earlier UE has left unanswered. */
void
ran_waiting_note_context(struct ran_waiting *w, const struct ran_peers *peers,
                         struct ran_ids ids)
{
    struct ue_key key = make_key(peers, ids, false);

    FOR_EACH_WAITER (e, w, &key) {
        if (is_request(&e->half)
            && (e->half.procedure == RAN_PATH_SWITCH || is_overdue(w, e))) {
            give_up(w, e);
        }
    }
}
