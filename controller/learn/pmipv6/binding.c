/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/binding.h"

#include "learn/state-codec.h"
#include "openvswitch/ofpbuf.h"
#include "util.h"

/* The requests are stored as options of RFC 7222. */
static void
put_requests(const void *requests_, struct ofpbuf *b)
{
    const struct pmip_requests *requests = requests_;

    /* The options' padding counts from the state's version, a byte that 'b'
     * does not have. */
    ofpbuf_push_zeros(b, 1);
    for (size_t i = 0; i < requests->n; i++) {
        /* The caller has checked pmip_requests_fit(). */
        char *error =
            pmip_option_encode(&requests->items[i], PMIP_RFC_7222, b);

        ovs_assert(!error);
    }
    ofpbuf_pull(b, 1);
}

static bool
get_requests(struct cursor *c, void *requests_)
{
    struct pmip_requests *requests = requests_;

    while (c->size && requests->n < PMIP_MAX_REQUESTS) {
        struct pmip_option option;
        char *error = pmip_option_decode(c, PMIP_RFC_7222, &option);

        if (error) {
            free(error);
            return false;
        }
        option.n_opaques = 0;
        pmip_requests_insert(requests, requests->n, &option);
    }
    return true;
}

#define END(MEMBER) STATE_MEMBER(struct pmip_end, MEMBER)
static const struct state_field end_fields[] = {
    {STATE_PREFIX, .member = END(signalling)},
    {STATE_PREFIX, .member = END(tunnel)},
    {STATE_UINT, END(gre.has_key), .bits = 8, .max = 1},
    {STATE_UINT, END(gre.key), .bits = 32},
    {0},
};

static const struct state_field address_fields[] = {
    {STATE_PREFIX, .member = {0, sizeof(struct prefix)}},
    {0},
};

#define BINDING(MEMBER) STATE_MEMBER(struct pmip_binding, MEMBER)
static const struct state_field binding_fields[] = {
    {STATE_UINT, BINDING(deadline), .bits = 64, .max = LLONG_MAX},
    {STATE_UINT, BINDING(negotiated), .bits = 64, .max = LLONG_MAX},
    {STATE_UINT, BINDING(node), .bits = 64},
    {STATE_UINT, BINDING(realm), .bits = 64},
    {STATE_ARRAY, BINDING(ends), .items = end_fields,
     .item_size = sizeof(struct pmip_end)},
    {STATE_UINT, BINDING(addresses.n), .bits = 8, .max = PMIP_MAX_ADDRESSES},
    {STATE_ARRAY, BINDING(addresses.items), BINDING(addresses.n),
     .items = address_fields, .item_size = sizeof(struct prefix)},
    {STATE_CUSTOM, BINDING(requests), .put = put_requests,
     .get = get_requests},
    {0},
};

static const struct state_field deadline_fields[] = {
    {STATE_UINT, BINDING(deadline), .bits = 64, .max = LLONG_MAX},
    {0},
};

static const struct state_format binding_format = {"01", STATE_HEX,
                                                   .fields = binding_fields};
static const struct state_format deadline_format = {
    "01", STATE_HEX, deadline_fields, .head_length = 16};

struct learn_key
pmip_node_key(const struct prefix *lma, uint64_t node)
{
    return key_format(PMIP_KEY_NODE "%s/%016" PRIx64,
                      key_hex_address(lma).text, node);
}

struct learn_key
pmip_home_key(const struct prefix *lma, const struct prefix *home)
{
    return key_format("pmipv6:h%s/%s", key_hex_address(lma).text,
                      key_hex_address(home).text);
}

struct learn_key
pmip_mag_key(const struct prefix *lma, const struct prefix *mag)
{
    return key_format("pmipv6:m%s/%s", key_hex_address(lma).text,
                      key_hex_address(mag).text);
}

/* Loads '*b' from 's', for the caller to destroy.  Returns false, with '*b'
 * all zeros, if the state of 's' is unreadable. */
bool
pmip_binding_load(const struct session *s, struct pmip_binding *b)
{
    *b = (struct pmip_binding) {.name = xstrdup(s->name),
                                .dnn = nullable_xstrdup(s->dnn)};

    bool ok = s->origin == ORIGIN_PMIPV6
              && state_decode(&binding_format, s->state, b) && b->addresses.n;
    if (!ok) {
        pmip_binding_destroy(b);
    }
    return ok;
}

/* Frees the members of 'b', and leaves it all zeros. */
void
pmip_binding_destroy(struct pmip_binding *b)
{
    free(b->name);
    free(b->dnn);
    free(b->requests.items);
    *b = (struct pmip_binding) {0};
}

/* Returns a session for 'b' that has yet to get its flows and rates. */
struct session *
pmip_binding_to_session(const struct pmip_binding *b)
{
    struct session *s = session_create(ORIGIN_PMIPV6, b->name);
    const struct prefix *lma = &b->ends[UPLINK].signalling;

    s->dnn = nullable_xstrdup(b->dnn);
    for (size_t i = 0; i < b->addresses.n; i++) {
        session_add_ue_address(s, &b->addresses.items[i]);
        svec_add(&s->keys, pmip_home_key(lma, &b->addresses.items[i]).text);
    }
    svec_add(&s->keys, pmip_node_key(lma, b->node).text);
    svec_add(&s->keys, pmip_mag_key(lma, &b->ends[DOWNLINK].signalling).text);
    s->state = state_encode(&binding_format, b);
    return s;
}

/* Returns the 'deadline' of the binding in 's', or LLONG_MAX if that is
 * unreadable. */
long long int
pmip_session_deadline(const struct session *s)
{
    struct pmip_binding b = {.deadline = 0};

    return state_decode(&deadline_format, s->state, &b) ? b.deadline
                                                        : LLONG_MAX;
}

/* Changes the 'deadline' of the binding in 's', which must be readable. */
void
pmip_session_set_deadline(struct session *s, long long int deadline)
{
    struct pmip_binding b = {.deadline = deadline};

    state_replace_head(&deadline_format, &b, s->state);
}
