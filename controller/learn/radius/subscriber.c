/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/radius/subscriber.h"

#include "lib/encode.h"
#include "util.h"

#define STATE_VERSION 1

static const size_t digest_offsets[] = {
    offsetof(struct radius_subscriber, station),
    offsetof(struct radius_subscriber, user),
    offsetof(struct radius_subscriber, alias),
    offsetof(struct radius_subscriber, class),
    offsetof(struct radius_subscriber, auth_nas.address),
    offsetof(struct radius_subscriber, auth_nas.identifier),
    offsetof(struct radius_subscriber, accounting_nas.address),
    offsetof(struct radius_subscriber, accounting_nas.identifier),
    offsetof(struct radius_subscriber, account),
    offsetof(struct radius_subscriber, former_account),
};

struct radius_key
radius_key(enum radius_key_kind kind, uint64_t digest)
{
    struct radius_key key;

    snprintf(key.text, sizeof key.text, "radius:%c%016" PRIx64, kind, digest);
    return key;
}

struct radius_key
radius_address_key(const struct prefix *p)
{
    struct radius_key key = {"radius:p"};
    char *end = encode_hex(strchr(key.text, '\0'), p->bytes,
                           p->version == 4 ? 4 : sizeof p->bytes);

    snprintf(end, &key.text[sizeof key.text] - end, "/%d", p->length);
    return key;
}

static char *
format_state(const struct radius_subscriber *sub)
{
    uint64_t stub[256 / 8];
    struct ofpbuf out = OFPBUF_STUB_INITIALIZER(stub);

    encode_uint(&out, STATE_VERSION, 1);
    for (size_t i = 0; i < ARRAY_SIZE(digest_offsets); i++) {
        uint64_t digest;

        memcpy(&digest, (const char *) sub + digest_offsets[i], sizeof digest);
        encode_u64(&out, digest);
    }
    for (size_t i = 0; i < sub->addresses.n; i++) {
        encode_uint(&out, sub->addresses.items[i].attribute, 1);
        encode_prefix(&out, &sub->addresses.items[i].prefix);
    }
    return encode_state(&out);
}

static bool
parse_state(struct cursor c, struct radius_subscriber *sub)
{
    bool ok = cursor_u8(&c) == STATE_VERSION;

    for (size_t i = 0; i < ARRAY_SIZE(digest_offsets); i++) {
        uint64_t digest = cursor_uint(&c, sizeof digest);

        memcpy((char *) sub + digest_offsets[i], &digest, sizeof digest);
    }
    while (c.size && sub->addresses.n < RADIUS_MAX_ADDRESSES) {
        struct radius_address *a = &sub->addresses.items[sub->addresses.n++];

        a->attribute = cursor_u8(&c);
        a->prefix = cursor_prefix(&c);
    }
    return ok && !c.overrun && !c.size;
}

/* Returns false, with '*sub' all zeros, if 's' is null or its state makes no
 * sense. */
bool
radius_subscriber_load(const struct session *s, struct radius_subscriber *sub)
{
    uint64_t stub[256 / 8];
    struct ofpbuf bytes = OFPBUF_STUB_INITIALIZER(stub);
    struct radius_subscriber parsed = {0};
    bool ok = s && s->origin == ORIGIN_RADIUS
              && parse_state(decode_state(s->state, &bytes), &parsed);

    ofpbuf_uninit(&bytes);
    *sub = ok ? parsed : (struct radius_subscriber){0};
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
        old ? session_create(ORIGIN_RADIUS, "%s", old->name)
            : session_create(ORIGIN_RADIUS, "radius:%016" PRIx64,
                             sub->station ? sub->station : sub->user);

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
    s->state = format_state(sub);
    return learn_commit(ctx, s, NULL);
}
