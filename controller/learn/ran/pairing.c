/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/pairing.h"

#include "hash.h"
#include "learn/ran/waiting.h"
#include "util.h"

/* How many messages with the same procedure and IDs may wait. */
#define MAX_SENDERS 8

/* What a request and its response have in common, and which of the two a
 * message is. */
struct pair_key {
    struct ran_ids ids;
    uint32_t procedure;
    uint32_t is_request;
};

/* The senders of the messages that wait under one key, oldest first. */
struct senders {
    size_t n;
    struct sender {
        uint32_t tag;
        uint32_t serial;
        long long int sent; /* In microseconds. */
    } items[MAX_SENDERS];
};

static struct sctp_endpoint *
get_ran(struct sctp_endpoint *sender, bool from_ran)
{
    return from_ran ? sender : sctp_endpoint_peer(sender);
}

static struct pair_key
make_key(struct sctp_endpoint *sender, const struct ran_message *m,
         bool is_request)
{
    struct pair_key key = {m->ids, m->procedure, is_request};

    if (m->procedure == RAN_NODE_SETUP) {
        /* Without a UE, only the RAN node's address and port are left. */
        const struct sctp_endpoint *ran = get_ran(sender, m->from_ran);

        key.ids.core =
            hash_bytes(&ran->addresses[0].address, sizeof(struct prefix), 0);
        key.ids.ran = ran->port;
    } else if (m->procedure == RAN_HANDOVER
               || m->procedure == RAN_CONTEXT_RELEASE) {
        key.ids.ran = RAN_NO_ID;
    } else if (m->procedure == RAN_PATH_SWITCH
               || m->procedure == RAN_CONTEXT_MODIFY) {
        key.ids.core = RAN_NO_ID;
    }
    return key;
}

static struct senders
get_senders(const struct exchanges *waiting, const struct pair_key *key)
{
    struct senders senders = {.n = 0};
    struct cursor kept;

    if (exchanges_peek(waiting, key, sizeof *key, &kept)) {
        cursor_copy(&kept, &senders, sizeof senders);
    }
    return senders;
}

static void
put_senders(struct exchanges *waiting, const struct pair_key *key,
            const struct senders *senders)
{
    exchanges_forget(waiting, key, sizeof *key);
    if (senders->n) {
        exchanges_put_request(waiting, key, sizeof *key,
                              cursor_over(senders, sizeof *senders));
    }
}

static void
remove_sender(struct senders *senders, size_t i)
{
    memmove(&senders->items[i], &senders->items[i + 1],
            (--senders->n - i) * sizeof *senders->items);
}

static void
add_sender(struct exchanges *waiting, struct pair_key key,
           const struct sctp_endpoint *s, long long int now)
{
    struct senders senders = get_senders(waiting, &key);

    if (senders.n == MAX_SENDERS) {
        remove_sender(&senders, 0);
    }
    senders.items[senders.n++] = (struct sender) {s->tag, s->serial, now};
    put_senders(waiting, &key, &senders);
}

static bool
is_one_way(const struct sctp_endpoint *s)
{
    return sctp_endpoint_is_silent(sctp_endpoint_peer(s));
}

/* Returns true if 'm' is of a procedure whose response may come on another
 * association than its request. */
static bool
may_be_redirected(const struct ran_message *m)
{
    return m->procedure == RAN_PATH_SWITCH
           || m->procedure == RAN_MODIFY_INDICATION;
}

/* What two endpoints have in common. */
enum {
    SAME_PORT = 1 << 0,
    SAME_ADDRESS = 1 << 1,
    SAME_SOCKET = SAME_ADDRESS | SAME_PORT,
};

static int
compare_ends(const struct sctp_endpoint *a, const struct sctp_endpoint *b)
{
    bool same_address =
        sctp_endpoint_address_use(a, &b->addresses[0].address)
        || sctp_endpoint_address_use(b, &a->addresses[0].address);

    return (same_address ? SAME_ADDRESS : 0)
           | (a->port == b->port ? SAME_PORT : 0);
}

/* Returns how likely it is that 'other' sent the other half of the procedure
 * of 'm', which is from 'sender', 'age' microseconds ago.  Returns 0 if that
 * is not plausible. */
static int
get_score(struct sctp_endpoint *sender, const struct ran_message *m,
          struct sctp_endpoint *other, long long int age)
{
    const struct sctp_endpoint *a = get_ran(sender, m->from_ran);
    const struct sctp_endpoint *b = get_ran(other, !m->from_ran);
    uint32_t a_id = a->association->user.ran_node;
    uint32_t b_id = b->association->user.ran_node;
    int ran = compare_ends(a, b);
    int core = compare_ends(sctp_endpoint_peer(a), sctp_endpoint_peer(b));
    bool is_plausible;

    if (a == b) {
        return INT_MAX;
    }
    if (a->association == b->association || (a_id && b_id && a_id != b_id)) {
        return 0;
    }
    if (!is_one_way(sender) || !is_one_way(other)) {
        is_plausible = may_be_redirected(m) && m->kind != RAN_REQUEST
                       && (ran & SAME_ADDRESS || (a_id && b_id));
    } else if (m->kind == RAN_REQUEST) {
        /* The response's own request may just have preceded the capture. */
        is_plausible = ran == SAME_SOCKET || core == SAME_SOCKET
                       || (ran & core & SAME_PORT && age <= RAN_SWAP_USEC);
    } else {
        is_plausible = (ran | core) & SAME_ADDRESS || ran & core & SAME_PORT;
    }
    return is_plausible ? 1 + 2 * ran + core : 0;
}

/* Removes the other half of the procedure of 'm' from 'waiting', and returns
 * its sender.  Returns NULL if there is none, or if several fit equally. */
static struct sctp_endpoint *
take_other_half(struct exchanges *waiting, struct sctp_associations *all,
                struct sctp_endpoint *sender, const struct ran_message *m)
{
    struct pair_key key = make_key(sender, m, m->kind != RAN_REQUEST);
    struct senders senders = get_senders(waiting, &key);
    struct sctp_endpoint *best = NULL;
    int best_score = 0;
    size_t best_index = 0;

    for (size_t i = 0; i < senders.n; i++) {
        struct sctp_endpoint *other = sctp_endpoint_get(
            all, senders.items[i].tag, senders.items[i].serial);
        long long int age = all->ctx->now - senders.items[i].sent;
        int score = other ? get_score(sender, m, other, age) : 0;

        if (m->procedure == RAN_PATH_SWITCH && age > RAN_PATH_SWITCH_USEC) {
            continue;
        }
        if (score > best_score) {
            best = other;
            best_score = score;
            best_index = i;
        } else if (score == best_score && other != best) {
            best = NULL;
        }
    }
    if (best) {
        remove_sender(&senders, best_index);
        put_senders(waiting, &key, &senders);
    }
    return best;
}

/* Returns the RAN node's end of the association that the procedure of 'm' runs
 * on.  'sender' has sent 'm', and may be freed.  'm' may not be a reset.
 * 'waiting' keeps the messages whose other half may yet come by another
 * path. */
struct sctp_endpoint *
ran_pair(struct exchanges *waiting, struct sctp_associations *all,
         struct sctp_endpoint *sender, const struct ran_message *m)
{
    bool is_request = m->kind == RAN_REQUEST;

    if (!is_one_way(sender) && !may_be_redirected(m)) {
        return get_ran(sender, m->from_ran);
    }

    struct sctp_endpoint *other = take_other_half(waiting, all, sender, m);
    if (!other) {
        add_sender(waiting, make_key(sender, m, is_request), sender,
                   all->ctx->now);
        return get_ran(sender, m->from_ran);
    }
    if (is_one_way(sender) && is_one_way(other)) {
        sctp_endpoint_merge(all, other, sender);
    }
    return get_ran(other, !m->from_ran);
}
