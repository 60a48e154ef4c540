/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/radius/procedure.h"

#include "learn/radius/subscriber.h"
#include "util.h"

/* The lengths of the prefixes that are searched for an IPv6 address that is
 * reassigned. */
#define LONGEST_PREFIX 64
#define SHORTEST_PREFIX 32

/* A gateway sets up a subscriber's session within this time of RADIUS. */
#define ATTACH_SECONDS 60

static const struct session *
find_by(const struct learn_context *ctx, enum radius_key_kind kind,
        uint64_t digest)
{
    return digest
               ? catalog_find_only(ctx->catalog, radius_key(kind, digest).text)
               : NULL;
}

/* Returns the session that has an address in the accounting request 'm',
 * unless 'm' seems to be about another subscriber.  Otherwise returns NULL. */
static const struct session *
find_by_address(const struct learn_context *ctx,
                const struct radius_message *m)
{
    for (size_t i = 0; m->status && i < m->addresses.n; i++) {
        const struct session *s = catalog_find(
            ctx->catalog,
            radius_address_key(&m->addresses.items[i].prefix).text);
        struct radius_subscriber sub;

        if (radius_subscriber_load(s, &sub)
            && (!m->user || m->user == sub.user || m->user == sub.alias)
            && (m->status == RADIUS_STOP || !sub.account)) {
            return s;
        }
    }
    return NULL;
}

/* Returns the session of the subscriber in the request 'm', and loads it into
 * '*sub'.  If there is none, returns NULL and zeroes that.
 *
 * Many subscribers may share a User-Name, and more still a Class.  So these
 * count only if there is no better identifier, and only if just one session
 * has the value. */
static const struct session *
find(const struct learn_context *ctx, const struct radius_message *m,
     struct radius_subscriber *sub)
{
    const struct session *s = find_by(ctx, RADIUS_BY_STATION, m->station);

    s = s ? s : find_by(ctx, RADIUS_BY_ACCOUNT, m->account);
    s = s ? s : find_by(ctx, RADIUS_BY_USER, m->user);
    s = s || m->station ? s : find_by_address(ctx, m);
    if (!s && !m->station && !m->user) {
        s = find_by(ctx, RADIUS_BY_CLASS, m->class);
    }
    if (radius_subscriber_load(s, sub) && m->station && sub->station
        && m->station != sub->station) {
        s = NULL;
        *sub = (struct radius_subscriber) {0};
    }
    return s;
}

/* Removes exactly 'prefix' from the session that has it, unless that session
 * is 'owner' or has changed after 'last_change'. */
static void
release_prefix(struct learn_context *ctx, const struct prefix *prefix,
               const struct session *owner, long long int last_change)
{
    const struct session *s =
        catalog_find(ctx->catalog, radius_address_key(prefix).text);
    struct radius_subscriber sub;
    size_t n = 0;

    if (!s || s == owner || s->changed > last_change) {
        return;
    }
    if (!radius_subscriber_load(s, &sub)) {
        catalog_remove(ctx->catalog, s);
        return;
    }
    for (size_t i = 0; i < sub.addresses.n; i++) {
        if (!prefix_equals(&sub.addresses.items[i].prefix, prefix)) {
            sub.addresses.items[n++] = sub.addresses.items[i];
        }
    }
    sub.addresses.n = n;
    radius_subscriber_store(&sub, s, ctx);
}

/* Like release_prefix(), for 'p' and the prefixes that hold it. */
static void
release_address(struct learn_context *ctx, struct prefix p,
                const struct session *owner, long long int last_change)
{
    release_prefix(ctx, &p, owner, last_change);
    while (p.version == 6 && p.length > SHORTEST_PREFIX) {
        p.length = MIN(p.length - 1, LONGEST_PREFIX);
        p = prefix_network(&p);
        release_prefix(ctx, &p, owner, last_change);
    }
}

/* Removes the addresses in 'm' from all sessions except 'owner', which may be
 * NULL. */
static void
release_from_others(struct learn_context *ctx, const struct radius_message *m,
                    const struct session *owner)
{
    for (size_t i = 0; i < m->addresses.n; i++) {
        release_address(ctx, m->addresses.items[i].prefix, owner, LLONG_MAX);
    }
}

/* Removes 'addresses', which a gateway has just assigned to a new session,
 * from the subscribers that no recent RADIUS message was about. */
void
radius_release_addresses(struct learn_context *ctx,
                         const struct prefixes *addresses)
{
    long long int last_change =
        owners_last_change_before(ctx->owners, ATTACH_SECONDS);

    for (size_t i = 0;
         ctx->catalog->n_sessions[ORIGIN_RADIUS] && i < addresses->n; i++) {
        release_address(ctx, addresses->items[i], NULL, last_change);
    }
}

static bool
has_attribute(const struct radius_addresses *set, uint8_t attribute)
{
    for (size_t i = 0; i < set->n; i++) {
        if (set->items[i].attribute == attribute) {
            return true;
        }
    }
    return false;
}

/* Gives 'sub' the addresses in 'm', in place of its addresses from the same
 * attribute types. */
static void
give_addresses(struct learn_context *ctx, const struct radius_message *m,
               struct radius_subscriber *sub)
{
    struct radius_addresses set = m->addresses;
    bool has_too_many = m->has_too_many;

    for (size_t i = 0; i < sub->addresses.n; i++) {
        const struct radius_address *old = &sub->addresses.items[i];

        if (has_attribute(&m->addresses, old->attribute)) {
            continue;
        }
        if (set.n < RADIUS_MAX_ADDRESSES) {
            set.items[set.n++] = *old;
        } else {
            has_too_many = true;
        }
    }
    sub->addresses = set;
    if (has_too_many) {
        learn_count(ctx, LEARN_OVER_LIMIT);
    }
}

static void
set_account(struct radius_subscriber *sub, uint64_t account)
{
    if (sub->account && sub->account != account) {
        sub->former_account = sub->account;
    }
    sub->account = account;
}

/* Returns true if reflective QoS is on after an Access-Accept.  A fast
 * re-authentication, or an authorization without EAP, need not repeat what a
 * full authentication has settled. */
static bool
is_enabled(const struct radius_message *request,
           const struct radius_message *accept,
           const struct radius_conversation *c, bool was_enabled)
{
    if (accept->eap.step == EAP_FAILURE || c->indication == RQSI_NO
        || c->decision == RQSI_NO) {
        return false;
    }
    return (c->indication == RQSI_YES && c->decision == RQSI_YES)
           || (was_enabled && (c->is_fast || request->eap.step == EAP_ABSENT));
}

/* Returns true if 'request' shows that the subscriber has left the attachment
 * that is being accounted for. */
static bool
has_moved(const struct radius_subscriber *sub,
          const struct radius_message *request)
{
    return radius_same_nas(&sub->auth_nas, &sub->accounting_nas)
           && (!radius_same_nas(&sub->auth_nas, &request->nas)
               || (request->account && request->account != sub->account));
}

/* Applies the Access-Accept 'accept' that ends the conversation 'c'.  The
 * subscriber has a session afterwards only if reflective QoS is enabled. */
void
radius_accept(struct learn_context *ctx, const struct radius_message *request,
              const struct radius_message *accept,
              const struct radius_conversation *c)
{
    struct radius_subscriber sub;
    const struct session *old = find(ctx, request, &sub);

    release_from_others(ctx, accept, old);
    if (is_enabled(request, accept, c, old)
        && (old || request->station || request->user)) {
        if (has_moved(&sub, request)) {
            set_account(&sub, 0);
            sub.accounting_nas = (struct radius_nas) {0};
        }
        sub.station = request->station ? request->station : sub.station;
        sub.user = request->user;
        sub.alias = accept->user;
        sub.class = accept->class;
        sub.auth_nas = request->nas;
        give_addresses(ctx, accept, &sub);
        if (!radius_subscriber_store(&sub, old, ctx)) {
            return;
        }
    } else if (old) {
        catalog_remove(ctx->catalog, old);
    }
    learn_count(ctx, LEARN_ACCEPTED);
}

/* Applies an Access-Reject to 'request'.  A failure at another NAS leaves the
 * subscriber attached at its current NAS. */
void
radius_reject(struct learn_context *ctx, const struct radius_message *request)
{
    struct radius_subscriber sub;
    const struct session *s = find(ctx, request, &sub);

    if (s && radius_same_nas(&sub.auth_nas, &request->nas)) {
        catalog_remove(ctx->catalog, s);
    }
    learn_count(ctx, LEARN_REJECTED);
}

/* Returns true if 'm' is about the previous accounting session of 'sub'. */
static bool
is_former(const struct radius_subscriber *sub, const struct radius_message *m)
{
    return m->account && m->account == sub->former_account
           && m->account != sub->account;
}

static void
start_or_update(struct learn_context *ctx, const struct radius_message *m)
{
    struct radius_subscriber sub;
    const struct session *s = find(ctx, m, &sub);

    if (m->status != RADIUS_START && is_former(&sub, m)) {
        return;
    }
    release_from_others(ctx, m, s);
    if (s) {
        set_account(&sub, m->account);
        sub.accounting_nas = m->nas;
        give_addresses(ctx, m, &sub);
        radius_subscriber_store(&sub, s, ctx);
    }
}

static void
stop(struct learn_context *ctx, const struct radius_message *m)
{
    struct radius_subscriber sub;
    const struct session *s = find(ctx, m, &sub);

    if (s && !is_former(&sub, m)
        && (!sub.account || !m->account || sub.account == m->account)) {
        catalog_remove(ctx->catalog, s);
    }
}

/* Applies the Accounting-On or Accounting-Off 'm', which ends the sessions at
 * its NAS.  An access point may send such a message for each of its networks,
 * and a NAS repeats the message until it is answered.  So a session only
 * becomes suspect if 'm' names a network or is older than the session. */
static void
restart(struct learn_context *ctx, const struct radius_message *m)
{
    long long int sent = learn_time_of_day(ctx) - m->delay * 1000000LL;
    bool has_lost = false;
    size_t n;
    const struct session **all = catalog_find_all(
        ctx->catalog, radius_key(RADIUS_BY_NAS, m->nas.address).text, &n);

    for (size_t i = 0; i < n; i++) {
        struct radius_subscriber sub;

        if (radius_subscriber_load(all[i], &sub)
            && !radius_same_nas(&sub.auth_nas, &m->nas)
            && !radius_same_nas(&sub.accounting_nas, &m->nas)) {
            continue;
        }
        if (m->has_called_station || (m->delay && all[i]->changed > sent)) {
            learn_mark_suspect(ctx, all[i]);
        } else {
            catalog_remove(ctx->catalog, all[i]);
            has_lost = true;
        }
    }
    free(all);
    if (has_lost) {
        learn_count(ctx, LEARN_PEER_RESTART);
    }
}

/* Applies an Accounting-Request. */
void
radius_account(struct learn_context *ctx, const struct radius_message *m)
{
    if (m->status == RADIUS_START || m->status == RADIUS_INTERIM_UPDATE) {
        start_or_update(ctx, m);
    } else if (m->status == RADIUS_STOP) {
        stop(ctx, m);
    } else if (m->status == RADIUS_ACCOUNTING_ON
               || m->status == RADIUS_ACCOUNTING_OFF) {
        restart(ctx, m);
    }
    learn_count(ctx, LEARN_ACCEPTED);
}
