/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/radius/procedure.h"

#include "learn/radius/subscriber.h"
#include "util.h"

/* Of the prefixes that may hold an IPv6 address that is given out. */
#define LONGEST_PREFIX 64
#define SHORTEST_PREFIX 32

/* A gateway sets up a subscriber's session within this time of RADIUS. */
#define ATTACH_SECONDS 60

static const struct session *
find_by(const struct learning *l, enum radius_key_kind kind, uint64_t digest)
{
    return digest
               ? catalog_find_only(l->catalog, radius_key(kind, digest).text)
               : NULL;
}

/* Returns the session that has an address of the accounting request 'm', if
 * nothing says that it is another's. */
static const struct session *
find_by_address(const struct learning *l, const struct radius_message *m)
{
    for (size_t i = 0; m->status && i < m->addresses.n; i++) {
        const struct session *s = catalog_find(
            l->catalog,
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
 * Many may have one User-Name, and more still one Class.  So a name counts
 * only for want of a better one, and if no two sessions have it. */
static const struct session *
find(const struct learning *l, const struct radius_message *m,
     struct radius_subscriber *sub)
{
    const struct session *s = find_by(l, RADIUS_BY_STATION, m->station);

    s = s ? s : find_by(l, RADIUS_BY_ACCOUNT, m->account);
    s = s ? s : find_by(l, RADIUS_BY_USER, m->user);
    s = s || m->station ? s : find_by_address(l, m);
    if (!s && !m->station && !m->user) {
        s = find_by(l, RADIUS_BY_CLASS, m->class);
    }
    if (radius_subscriber_load(s, sub) && m->station && sub->station
        && m->station != sub->station) {
        s = NULL;
        *sub = (struct radius_subscriber){0};
    }
    return s;
}

/* Takes exactly 'prefix' from whoever has it, but for 'owner' and for a
 * session whose 'changed' is above 'last_change'. */
static void
take_away(struct learning *l, const struct prefix *prefix,
          const struct session *owner, long long int last_change)
{
    const struct session *s =
        catalog_find(l->catalog, radius_address_key(prefix).text);
    struct radius_subscriber sub;
    size_t n = 0;

    if (!s || s == owner || s->changed > last_change) {
        return;
    }
    if (!radius_subscriber_load(s, &sub)) {
        catalog_remove(l->catalog, s);
        return;
    }
    for (size_t i = 0; i < sub.addresses.n; i++) {
        if (!prefix_equals(&sub.addresses.items[i].prefix, prefix)) {
            sub.addresses.items[n++] = sub.addresses.items[i];
        }
    }
    sub.addresses.n = n;
    radius_subscriber_store(&sub, s, l);
}

/* Like take_away(), for 'p' and the prefixes that hold it. */
static void
take_address(struct learning *l, struct prefix p, const struct session *owner,
             long long int last_change)
{
    take_away(l, &p, owner, last_change);
    while (p.version == 6 && p.length > SHORTEST_PREFIX) {
        p.length = MIN(p.length - 1, LONGEST_PREFIX);
        p = prefix_network(&p);
        take_away(l, &p, owner, last_change);
    }
}

/* Takes the addresses in 'm' from all but 'owner', which may be NULL. */
static void
take_from_others(struct learning *l, const struct radius_message *m,
                 const struct session *owner)
{
    for (size_t i = 0; i < m->addresses.n; i++) {
        take_address(l, m->addresses.items[i].prefix, owner, LLONG_MAX);
    }
}

/* Takes 'addresses', which a gateway has just given to a new session, from the
 * subscribers that RADIUS has not spoken of lately. */
void
radius_yield(struct learning *l, const struct prefixes *addresses)
{
    long long int last_change =
        owners_last_change_before(l->owners, ATTACH_SECONDS);

    for (size_t i = 0;
         l->catalog->n_sessions[ORIGIN_RADIUS] && i < addresses->n; i++) {
        take_address(l, addresses->items[i], NULL, last_change);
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

/* Gives 'sub' the addresses in 'm', in place of those of the same kinds. */
static void
give_addresses(struct learning *l, const struct radius_message *m,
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
        learning_count(l, LEARN_OVER_LIMIT);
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
 * full one has settled. */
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
    return radius_same_nas(&sub->authenticator, &sub->accountant)
           && (!radius_same_nas(&sub->authenticator, &request->nas)
               || (request->account && request->account != sub->account));
}

void
radius_accept(struct learning *l, const struct radius_message *request,
              const struct radius_message *accept,
              const struct radius_conversation *c)
{
    struct radius_subscriber sub;
    const struct session *old = find(l, request, &sub);

    take_from_others(l, accept, old);
    if (is_enabled(request, accept, c, old)
        && (old || request->station || request->user)) {
        if (has_moved(&sub, request)) {
            set_account(&sub, 0);
            sub.accountant = (struct radius_nas){0};
        }
        sub.station = request->station ? request->station : sub.station;
        sub.user = request->user;
        sub.alias = accept->user;
        sub.class = accept->class;
        sub.authenticator = request->nas;
        give_addresses(l, accept, &sub);
        if (!radius_subscriber_store(&sub, old, l)) {
            return;
        }
    } else if (old) {
        catalog_remove(l->catalog, old);
    }
    learning_count(l, LEARN_ACCEPTED);
}

/* A failure at another NAS leaves the subscriber attached where it is. */
void
radius_reject(struct learning *l, const struct radius_message *request)
{
    struct radius_subscriber sub;
    const struct session *s = find(l, request, &sub);

    if (s && radius_same_nas(&sub.authenticator, &request->nas)) {
        catalog_remove(l->catalog, s);
    }
    learning_count(l, LEARN_REJECTED);
}

static bool
is_former(const struct radius_subscriber *sub, const struct radius_message *m)
{
    return m->account && m->account == sub->former_account
           && m->account != sub->account;
}

static void
start_or_update(struct learning *l, const struct radius_message *m)
{
    struct radius_subscriber sub;
    const struct session *s = find(l, m, &sub);

    if (m->status != RADIUS_START && is_former(&sub, m)) {
        return;
    }
    take_from_others(l, m, s);
    if (s) {
        set_account(&sub, m->account);
        sub.accountant = m->nas;
        give_addresses(l, m, &sub);
        radius_subscriber_store(&sub, s, l);
    }
}

static void
stop(struct learning *l, const struct radius_message *m)
{
    struct radius_subscriber sub;
    const struct session *s = find(l, m, &sub);

    if (s && !is_former(&sub, m)
        && (!sub.account || !m->account || sub.account == m->account)) {
        catalog_remove(l->catalog, s);
    }
}

/* Takes the Accounting-On or Accounting-Off 'm'.  An access point may send one
 * for each of its networks, and a NAS repeats one until it is answered, so it
 * is only a hint if it names a network or is older than a session. */
static void
restart(struct learning *l, const struct radius_message *m)
{
    long long int sent = learning_time_of_day(l) - m->delay * 1000000LL;
    bool has_lost = false;
    size_t n;
    const struct session **all = catalog_find_all(
        l->catalog, radius_key(RADIUS_BY_NAS, m->nas.address).text, &n);

    for (size_t i = 0; i < n; i++) {
        struct radius_subscriber sub;

        if (radius_subscriber_load(all[i], &sub)
            && !radius_same_nas(&sub.authenticator, &m->nas)
            && !radius_same_nas(&sub.accountant, &m->nas)) {
            continue;
        }
        if (m->has_called_station || (m->delay && all[i]->changed > sent)) {
            learning_suspect(l, all[i]);
        } else {
            catalog_remove(l->catalog, all[i]);
            has_lost = true;
        }
    }
    free(all);
    if (has_lost) {
        learning_count(l, LEARN_PEER_RESTART);
    }
}

/* Applies an Accounting-Request. */
void
radius_account(struct learning *l, const struct radius_message *m)
{
    if (m->status == RADIUS_START || m->status == RADIUS_INTERIM_UPDATE) {
        start_or_update(l, m);
    } else if (m->status == RADIUS_STOP) {
        stop(l, m);
    } else if (m->status == RADIUS_ACCOUNTING_ON
               || m->status == RADIUS_ACCOUNTING_OFF) {
        restart(l, m);
    }
    learning_count(l, LEARN_ACCEPTED);
}
