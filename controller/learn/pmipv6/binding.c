/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/binding.h"

#include "byte-order.h"
#include "lib/encode.h"
#include "util.h"

#define STATE_VERSION 1

static size_t
address_size(const struct prefix *address)
{
    return address->version == 4 ? sizeof(struct in_addr)
                                 : sizeof(struct in6_addr);
}

static struct pmip_key
make_key(char kind, const struct prefix *lma, const void *bytes, size_t n)
{
    struct pmip_key key = {"pmipv6:"};
    char *p = strchr(key.text, '\0');

    *p++ = kind;
    p = encode_hex(p, lma->bytes, address_size(lma));
    *p++ = '/';
    encode_hex(p, bytes, n);
    return key;
}

struct pmip_key
pmip_node_key(const struct prefix *lma, uint64_t node)
{
    ovs_be64 big = htonll(node);

    return make_key('n', lma, &big, sizeof big);
}

struct pmip_key
pmip_home_key(const struct prefix *lma, const struct prefix *home)
{
    return make_key('h', lma, home->bytes, address_size(home));
}

struct pmip_key
pmip_mag_key(const struct prefix *lma, const struct prefix *mag)
{
    return make_key('m', lma, mag->bytes, address_size(mag));
}

static char *
format_state(const struct pmip_binding *b)
{
    uint64_t stub[512 / 8];
    struct ofpbuf out = OFPBUF_STUB_INITIALIZER(stub);

    encode_uint(&out, STATE_VERSION, 1);
    encode_u64(&out, b->deadline);
    encode_u64(&out, b->negotiated);
    encode_u64(&out, b->node);
    encode_u64(&out, b->realm);
    for (int i = 0; i < N_DIRECTIONS; i++) {
        encode_prefix(&out, &b->ends[i].signalling);
        encode_prefix(&out, &b->ends[i].tunnel);
        encode_uint(&out, b->ends[i].gre.has_key, 1);
        encode_uint(&out, b->ends[i].gre.key, 4);
    }
    encode_uint(&out, b->addresses.n, 1);
    for (size_t i = 0; i < b->addresses.n; i++) {
        encode_prefix(&out, &b->addresses.items[i]);
    }
    for (size_t i = 0; i < b->requests.n; i++) {
        /* Without opaque attributes, any option fits. */
        char *error =
            pmip_option_encode(&b->requests.items[i], PMIP_RFC_7222, &out);

        ovs_assert(!error);
    }
    return encode_state(&out);
}

static bool
parse_requests(struct cursor c, struct pmip_requests *requests)
{
    while (c.size && requests->n < PMIP_MAX_REQUESTS) {
        struct pmip_option option;
        char *error = pmip_option_decode(&c, PMIP_RFC_7222, &option);

        if (error) {
            free(error);
            return false;
        }
        option.n_opaques = 0;
        pmip_requests_insert(requests, requests->n, &option);
    }
    return !c.size;
}

static long long int
parse_time(struct cursor *c)
{
    return (long long int) (cursor_uint(c, sizeof(uint64_t)) & LLONG_MAX);
}

static bool
parse_state(struct cursor c, struct pmip_binding *b)
{
    bool ok = cursor_u8(&c) == STATE_VERSION;

    b->deadline = parse_time(&c);
    b->negotiated = parse_time(&c);
    b->node = cursor_uint(&c, sizeof b->node);
    b->realm = cursor_uint(&c, sizeof b->realm);
    for (int i = 0; i < N_DIRECTIONS; i++) {
        b->ends[i].signalling = cursor_prefix(&c);
        b->ends[i].tunnel = cursor_prefix(&c);
        b->ends[i].gre.has_key = cursor_u8(&c);
        b->ends[i].gre.key = cursor_u32(&c);
    }

    size_t n = cursor_u8(&c);
    while (b->addresses.n < MIN(n, PMIP_MAX_ADDRESSES)) {
        b->addresses.items[b->addresses.n++] = cursor_prefix(&c);
    }
    return ok && !c.overrun && n && n == b->addresses.n
           && parse_requests(c, &b->requests);
}

/* Makes '*b' a copy of 's' to work on, for pmip_binding_destroy().  Returns
 * false, and makes it all zeros, if the state of 's' makes no sense. */
bool
pmip_binding_load(const struct session *s, struct pmip_binding *b)
{
    uint64_t stub[512 / 8];
    struct ofpbuf bytes = OFPBUF_STUB_INITIALIZER(stub);

    *b = (struct pmip_binding){.name = xstrdup(s->name),
                               .dnn = nullable_xstrdup(s->dnn)};

    bool ok = s->origin == ORIGIN_PMIPV6
              && parse_state(decode_state(s->state, &bytes), b);
    if (!ok) {
        pmip_binding_destroy(b);
    }
    ofpbuf_uninit(&bytes);
    return ok;
}

/* Leaves 'b' all zeros. */
void
pmip_binding_destroy(struct pmip_binding *b)
{
    free(b->name);
    free(b->dnn);
    free(b->requests.items);
    *b = (struct pmip_binding){0};
}

/* Returns a session for 'b' that has yet to get its flows and rates. */
struct session *
pmip_binding_to_session(const struct pmip_binding *b)
{
    struct session *s = session_create(ORIGIN_PMIPV6, "%s", b->name);
    const struct prefix *lma = &b->ends[UPLINK].signalling;

    s->dnn = nullable_xstrdup(b->dnn);
    for (size_t i = 0; i < b->addresses.n; i++) {
        session_add_ue_address(s, &b->addresses.items[i]);
        svec_add(&s->keys, pmip_home_key(lma, &b->addresses.items[i]).text);
    }
    svec_add(&s->keys, pmip_node_key(lma, b->node).text);
    svec_add(&s->keys, pmip_mag_key(lma, &b->ends[DOWNLINK].signalling).text);
    s->state = format_state(b);
    return s;
}

/* Returns the 'deadline' of the binding in 's', or LLONG_MAX if it has none.
 */
long long int
pmip_session_deadline(const struct session *s)
{
    uint64_t deadline;
    unsigned int version;

    return s->state && ovs_scan(s->state, "%2x%16" SCNx64, &version, &deadline)
                   && version == STATE_VERSION
               ? (long long int) (deadline & LLONG_MAX)
               : LLONG_MAX;
}

/* Changes the 'deadline' of the binding in 's', which must have one. */
void
pmip_session_set_deadline(struct session *s, long long int deadline)
{
    ovs_be64 big = htonll(deadline);
    size_t start = 2; /* After the version. */

    if (strlen(s->state) >= start + 2 * sizeof big) {
        encode_hex(s->state + start, (const uint8_t *) &big, sizeof big);
    }
}
