/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/requests.h"

#include "util.h"

/* How many modifications of one PDU session may wait. */
#define MAX_QUEUED 8

/* A RAN node answers well within this time.  If a similar request comes later
 * than this after an unanswered request, the mirror is presumed to have lost
 * the response. */
#define MAX_OVERLAP_USEC 2000000

struct request_key {
    uint64_t ue;
    struct ran_link_key link;
    uint32_t session_id;
    uint32_t procedure;
    uint32_t slot;
};
BUILD_ASSERT_DECL(sizeof(struct request_key) == 120); /* No padding. */

/* A waiting request, as far as it is needed to match it with a response. */
struct waiting {
    uint32_t slot;
    uint64_t serial;
    long long int sent;
    uint64_t qfis; /* The QFIs that it sets up or modifies. */
};

/* Returns the key of the request for 'session_id' in the procedure of 'm'.
 * The key has the RAN UE NGAP ID, since the AMF's ID may change between
 * request and response, except that a Handover Request has only the AMF's
 * ID. */
static struct request_key
make_key(const struct ran_peers *peers, const struct ran_message *m,
         unsigned int session_id)
{
    struct request_key key = {
        .ue = m->procedure == RAN_HANDOVER ? m->ids.core : m->ids.ran,
        .link = ran_peers_key(peers),
        .session_id = session_id,
        .procedure = m->procedure,
    };

    return key;
}

/* Stores in 'queue' the modifications that wait under 'key' in any slot,
 * oldest first, and returns their number. */
static size_t
get_queue(const struct exchanges *x, struct request_key key,
          struct waiting queue[MAX_QUEUED])
{
    size_t n = 0;

    for (key.slot = 0; key.slot < MAX_QUEUED; key.slot++) {
        struct ran_request request;
        struct cursor kept;

        if (exchanges_peek(x, &key, sizeof key, &kept)) {
            size_t i = n++;

            memcpy(&request, kept.data, kept.size);
            for (; i && queue[i - 1].serial > request.serial; i--) {
                queue[i] = queue[i - 1];
            }
            queue[i] = (struct waiting){key.slot, request.serial, request.sent,
                                        ran_asked_qfis(&request.transfer)};
        }
    }
    return n;
}

/* Sets 'key->slot' to a free slot for a new modification, or if there is none,
 * to the slot of the oldest.  Returns the new modification's serial number. */
static uint64_t
enqueue(const struct exchanges *x, struct request_key *key)
{
    struct waiting queue[MAX_QUEUED];
    size_t n = get_queue(x, *key, queue);
    uint32_t used = 0;

    for (size_t i = 0; i < n; i++) {
        used |= 1U << queue[i].slot;
    }
    if (n == MAX_QUEUED) {
        learn_count(x->ctx, LEARN_NO_RESPONSE);
    }
    key->slot = n == MAX_QUEUED ? queue[0].slot : (uint32_t) raw_ctz(~used);
    return n ? queue[n - 1].serial + 1 : 0;
}

/* Keeps the PDU session 'item' of the request 'm' until its response.  'item'
 * is NULL for a request about the UE itself. */
void
ran_requests_put(struct exchanges *x, const struct ran_peers *peers,
                 const struct ran_message *m, const struct ran_item *item)
{
    struct request_key key =
        make_key(peers, m, item ? item->session_id : RAN_WHOLE_UE);
    struct ran_request request = {.core_id = m->ids.core,
                                  .new_core_id = m->new_core_id,
                                  .sent = x->ctx->now};
    size_t size = offsetof(struct ran_request, transfer);

    if (item) {
        request.transfer = item->transfer;
        size += offsetof(struct ran_transfer, flows)
                + item->transfer.n_flows * sizeof *item->transfer.flows;
    }
    if (m->procedure == RAN_MODIFY) {
        request.serial = enqueue(x, &key);
    }

    /* SCTP has removed retransmissions, so even the same bytes are a new
     * request. */
    exchanges_forget(x, &key, sizeof key);
    exchanges_put_request(x, &key, sizeof key, cursor_over(&request, size));
}

/* Returns how well 'response', which may be NULL, fits a request for 'asked':
 * 2 if it names just those QFIs, 0 if it names only others, and otherwise 1.
 */
static int
get_fit(uint64_t asked, const struct ran_transfer *response)
{
    if (!response) {
        return 1;
    }

    uint64_t named =
        ran_leg_qfis(response->legs, RAN_MAX_LEGS) | response->dropped_qfis;
    return named == asked ? 2 : !named || named & asked;
}

/* Returns the slot of the queued modification that 'response' answers.  That
 * is the oldest of the modifications that fit best, unless its response seems
 * to have been lost. */
static uint32_t
find_answered(const struct exchanges *x, const struct request_key *key,
              const struct ran_transfer *response)
{
    struct waiting queue[MAX_QUEUED];
    size_t n = get_queue(x, *key, queue);
    const struct waiting *best = queue;

    for (size_t i = 1; i < n; i++) {
        int gain =
            get_fit(queue[i].qfis, response) - get_fit(best->qfis, response);

        if (gain ? gain > 0 : queue[i].sent - best->sent > MAX_OVERLAP_USEC) {
            best = &queue[i];
        }
    }
    return n ? best->slot : 0;
}

/* Removes the request that the response 'm' answers for 'session_id', and
 * returns true if there was such a request.  'response' is the PDU session's
 * transfer in 'm', or NULL.  Unless 'request' is NULL, stores the request
 * there, or zeros if there was none. */
bool
ran_requests_take(struct exchanges *x, const struct ran_peers *peers,
                  const struct ran_message *m, unsigned int session_id,
                  const struct ran_transfer *response,
                  struct ran_request *request)
{
    struct request_key key = make_key(peers, m, session_id);
    struct cursor kept;

    if (m->procedure == RAN_MODIFY) {
        key.slot = find_answered(x, &key, response);
    }

    bool found = exchanges_peek(x, &key, sizeof key, &kept);
    if (request) {
        memset(request, 0, sizeof *request);
        if (found) {
            memcpy(request, kept.data, kept.size);
        }
    }
    exchanges_forget(x, &key, sizeof key);
    return found;
}
