/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/radius/subscriber.h"

#include "learn/state-codec.h"
#include "util.h"

#define ADDRESS(MEMBER) STATE_MEMBER(struct radius_address, MEMBER)
static const struct state_field address_fields[] = {
    {STATE_UINT, ADDRESS(attribute), .bits = 8},
    {STATE_PREFIX, .member = ADDRESS(prefix)},
    {0},
};

#define SUBSCRIBER(MEMBER) STATE_MEMBER(struct radius_subscriber, MEMBER)
static const struct state_field subscriber_fields[] = {
    {STATE_UINT, SUBSCRIBER(station), .bits = 64},
    {STATE_UINT, SUBSCRIBER(user), .bits = 64},
    {STATE_UINT, SUBSCRIBER(alias), .bits = 64},
    {STATE_UINT, SUBSCRIBER(class), .bits = 64},
    {STATE_UINT, SUBSCRIBER(auth_nas.address), .bits = 64},
    {STATE_UINT, SUBSCRIBER(auth_nas.identifier), .bits = 64},
    {STATE_UINT, SUBSCRIBER(accounting_nas.address), .bits = 64},
    {STATE_UINT, SUBSCRIBER(accounting_nas.identifier), .bits = 64},
    {STATE_UINT, SUBSCRIBER(account), .bits = 64},
    {STATE_UINT, SUBSCRIBER(former_account), .bits = 64},
    {STATE_LIST, SUBSCRIBER(addresses.items), SUBSCRIBER(addresses.n),
     .items = address_fields, .item_size = sizeof(struct radius_address)},
    {0},
};

static const struct state_format subscriber_format = {
    "01", STATE_HEX, .fields = subscriber_fields};

struct learn_key
radius_key(enum radius_key_kind kind, uint64_t digest)
{
    return key_format("radius:%c%016" PRIx64, kind, digest);
}

struct learn_key
radius_address_key(const struct prefix *p)
{
    return key_format("radius:p%s/%d", key_hex_address(p).text, p->length);
}

/* Loads '*sub' from 's'.  Returns false, with '*sub' all zeros, if 's' is null
 * or its state is unreadable. */
bool
radius_subscriber_load(const struct session *s, struct radius_subscriber *sub)
{
    struct radius_subscriber parsed = {0};
    bool ok = s && s->origin == ORIGIN_RADIUS
              && state_decode(&subscriber_format, s->state, &parsed);

    *sub = ok ? parsed : (struct radius_subscriber) {0};
    return ok;
}

static void
add_key(struct session *s, enum radius_key_kind kind, uint64_t digest)
{
    if (digest) {
        svec_add(&s->keys, radius_key(kind, digest).text);
    }
}

/* Commits 'sub' in place of 'old', which may be NULL.  Returns false if a
 * limit refused it. */
bool
radius_subscriber_store(const struct radius_subscriber *sub,
                        const struct session *old, struct learn_context *ctx)
{
    struct session *s =
        old ? session_create(ORIGIN_RADIUS, old->name)
            : session_create(
                  ORIGIN_RADIUS,
                  key_format("radius:%016" PRIx64,
                             sub->station ? sub->station : sub->user)
                      .text);

    s->reflective = true;
    for (size_t i = 0; i < sub->addresses.n; i++) {
        const struct prefix *prefix = &sub->addresses.items[i].prefix;

        session_add_ue_address(s, prefix);
        svec_add(&s->keys, radius_address_key(prefix).text);
    }
    add_key(s, RADIUS_BY_STATION, sub->station);
    add_key(s, RADIUS_BY_USER, sub->user);
    add_key(s, RADIUS_BY_USER, sub->alias);
    add_key(s, RADIUS_BY_CLASS, sub->class);
    add_key(s, RADIUS_BY_ACCOUNT, sub->account);
    add_key(s, RADIUS_BY_NAS, sub->auth_nas.address);
    add_key(s, RADIUS_BY_NAS, sub->accounting_nas.address);
    s->state = state_encode(&subscriber_format, sub);
    return learn_commit(ctx, s, NULL);
}
