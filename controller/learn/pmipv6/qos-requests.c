/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/qos-requests.h"

#include "openvswitch/ofpbuf.h"
#include "util.h"

/* The state of applying one exchange to a session's requests. */
struct change {
    struct pmip_requests *granted;
    size_t n_new; /* How many at the start of 'granted' are new. */
    bool has_missed;
};

void
pmip_requests_insert(struct pmip_requests *list, size_t index,
                     const struct pmip_option *o)
{
    list->items = xrealloc(list->items, (list->n + 1) * sizeof *o);
    memmove(&list->items[index + 1], &list->items[index],
            (list->n++ - index) * sizeof *o);
    list->items[index] = *o;
}

static void
drop(struct pmip_requests *list, struct pmip_option *o)
{
    memmove(o, o + 1, (&list->items[--list->n] - o) * sizeof *o);
}

void
pmip_requests_drop_unnumbered(struct pmip_requests *list)
{
    for (size_t i = list->n; i-- > 0;) {
        if (!list->items[i].request_id) {
            drop(list, &list->items[i]);
        }
    }
}

/* Returns true if a session can store 'list'.  A request that has taken its
 * selectors from one option and its rates from another may fit in neither. */
bool
pmip_requests_fit(const struct pmip_requests *list)
{
    bool ok = list->n <= PMIP_MAX_REQUESTS;
    struct ofpbuf b;

    ofpbuf_init(&b, 0);
    for (size_t i = 0; ok && i < list->n; i++) {
        if (list->items[i].n_selectors > 1) {
            char *error =
                pmip_option_encode(&list->items[i], PMIP_RFC_7222, &b);

            ok = !error;
            free(error);
        }
    }
    ofpbuf_uninit(&b);
    return ok;
}

/* Returns true if 'a' has each selector of 'b'. */
static bool
has_selectors_of(const struct pmip_option *a, const struct pmip_option *b)
{
    for (size_t i = 0; i < b->n_selectors; i++) {
        size_t j = 0;

        while (j < a->n_selectors
               && !pmip_selector_equals(&a->selectors[j], &b->selectors[i])) {
            j++;
        }
        if (j == a->n_selectors) {
            return false;
        }
    }
    return true;
}

static bool
have_same_selectors(const struct pmip_option *a, const struct pmip_option *b)
{
    return has_selectors_of(a, b) && has_selectors_of(b, a);
}

/* Returns the item of 'list' that is the same request as 'o', or NULL. */
static struct pmip_option *
find(const struct pmip_requests *list, const struct pmip_option *o)
{
    for (size_t i = 0; i < list->n; i++) {
        struct pmip_option *item = &list->items[i];

        if (item->request_id == o->request_id
            && (o->request_id || have_same_selectors(item, o))) {
            return item;
        }
    }
    return NULL;
}

/* Returns the first rate of 'kind' and 'direction' in 'list', or NULL. */
const struct pmip_rate *
pmip_requests_find_rate(const struct pmip_requests *list,
                        enum pmip_rate_kind kind, enum direction direction)
{
    for (size_t i = 0; i < list->n; i++) {
        if (list->items[i].rates[kind][direction].given) {
            return &list->items[i].rates[kind][direction];
        }
    }
    return NULL;
}

/* Fills in what 'o' leaves out from 'earlier', an option of the same request.
 * Without its selector, a flow's marking would spread to the whole session. */
static void
inherit(struct pmip_option *o, const struct pmip_option *earlier)
{
    if (o->n_selectors) {
        return;
    }
    memcpy(o->selectors, earlier->selectors, sizeof o->selectors);
    o->n_selectors = earlier->n_selectors;
    if (!o->arp.level && is_all_zeros(o->rates, sizeof o->rates)) {
        o->arp = earlier->arp;
        memcpy(o->rates, earlier->rates, sizeof o->rates);
    }
}

/* Applies the option 'o', which both sides have agreed to. */
static void
apply_option(struct change *s, struct pmip_option o)
{
    struct pmip_option *old = find(s->granted, &o);

    if (o.operation == PMIP_QUERY || o.operation == PMIP_NEGOTIATE) {
        return;
    }
    if (o.operation == PMIP_DEALLOCATE) {
        if (old) {
            s->n_new -= old < &s->granted->items[s->n_new];
            drop(s->granted, old);
        }
    } else if (old) {
        if (o.operation != PMIP_ALLOCATE) {
            inherit(&o, old);
        }
        *old = o;
    } else if (o.operation == PMIP_MODIFY && !o.n_selectors) {
        s->has_missed = true;
    } else {
        pmip_requests_insert(s->granted, s->n_new++, &o);
    }
}

/* The ways to pair an option in an acknowledgement with an option in the
 * request, the surest first.  A MAG's new request has no SR-ID until its
 * answer. */
enum pairing {
    BY_ID,
    BY_SELECTOR,
    BY_ORDER,
    N_PAIRINGS,
};

static bool
answers(const struct pmip_option *answer, const struct pmip_option *question,
        enum pairing pairing, const struct pmip_requests *granted)
{
    if (pairing == BY_ID || question->request_id) {
        return question->request_id
               && question->request_id == answer->request_id;
    }
    if (question->operation == PMIP_QUERY) {
        return false;
    }
    if (pairing == BY_SELECTOR) {
        return have_same_selectors(question, answer);
    }
    return question->operation == PMIP_ALLOCATE && !find(granted, answer)
           && (answer->operation == PMIP_RESPONSE
               || answer->operation == PMIP_NEGOTIATE);
}

/* Returns an array, for the caller to free, that has for each option in
 * 'answered' the option in 'asked' that it answers, or NULL.  Sets
 * 'is_answered[i]' for each option 'i' in 'asked' that has an answer. */
static const struct pmip_option **
pair(const struct pmip_requests *granted, const struct pmip_requests *asked,
     const struct pmip_requests *answered, bool is_answered[])
{
    const struct pmip_option **questions =
        xcalloc(answered->n, sizeof(struct pmip_option *));

    for (enum pairing pairing = 0; pairing < N_PAIRINGS; pairing++) {
        for (size_t i = 0; i < answered->n; i++) {
            for (size_t j = 0; !questions[i] && j < asked->n; j++) {
                if (!is_answered[j]
                    && answers(&answered->items[i], &asked->items[j], pairing,
                               granted)) {
                    questions[i] = &asked->items[j];
                    is_answered[j] = true;
                }
            }
        }
    }
    return questions;
}

static bool
asks_for_list(const struct pmip_requests *asked)
{
    for (size_t i = 0; i < asked->n; i++) {
        if (asked->items[i].operation == PMIP_QUERY
            && !asked->items[i].request_id) {
            return true;
        }
    }
    return false;
}

/* Changes 'granted' by the options of a message and of the acknowledgement
 * that accepts it.  Returns false if they modify a request whose selector was
 * missed.
 *
 * Only the LMA grants requests.  So the LMA's options stand unless the MAG
 * makes a counter-proposal, and the MAG's options need an answer, except for a
 * de-allocation. */
bool
pmip_requests_apply(struct pmip_requests *granted,
                    const struct pmip_requests *asked,
                    const struct pmip_requests *answered, bool lma_asks)
{
    struct change s = {.granted = granted};
    bool is_list = answered->n && asks_for_list(asked);
    bool *is_answered = xcalloc(asked->n, sizeof *is_answered);
    const struct pmip_option **questions =
        pair(granted, asked, answered, is_answered);

    for (size_t i = granted->n; is_list && i-- > 0;) {
        if (!find(answered, &granted->items[i])) {
            drop(granted, &granted->items[i]);
        }
    }
    for (size_t i = 0; i < asked->n; i++) {
        if (!is_answered[i]
            && (lma_asks || asked->items[i].operation == PMIP_DEALLOCATE)) {
            apply_option(&s, asked->items[i]);
        }
    }
    for (size_t i = 0; i < answered->n; i++) {
        const struct pmip_option *question = questions[i];
        struct pmip_option o = answered->items[i];

        if (question && question->operation != PMIP_QUERY
            && o.operation == PMIP_RESPONSE) {
            o.operation = question->operation;
            inherit(&o, question);
        }
        if (question || (is_list ? o.request_id : !lma_asks)) {
            apply_option(&s, o);
        }
    }
    free(questions);
    free(is_answered);
    return !s.has_missed;
}
