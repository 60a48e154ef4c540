/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ip-reassembly.h"

#include "csum.h"
#include "hash.h"
#include "packets.h"
#include "util.h"

#define FRAGMENT_UNIT 8

struct chain_key {
    struct prefix src;
    struct prefix dst;
    uint32_t protocol;
    uint32_t id;
};
BUILD_ASSERT_DECL(sizeof(struct chain_key) == 44); /* No padding. */

struct piece {
    struct piece *next; /* At a higher offset. */
    size_t offset;
    size_t size;
    bool is_last;
    uint8_t data[];
};

/* The fragments of one datagram. */
struct chain {
    struct hmap_node node;
    struct chain_key key;

    struct ovs_list in_pool;
    long long int deadline;
    struct learning *owner; /* NULL in the pool of strays. */
    bool is_done;           /* It stays, as a stray, to tell duplicates by. */

    struct piece *pieces;
    size_t n_pieces;
    size_t n_bytes;
};

struct pool {
    struct ovs_list chains; /* Oldest first. */
    size_t n_chains;
    size_t n_bytes;
};

struct reassembly {
    struct hmap by_key;
    struct pool signalling;
    struct pool strays;
    long long int now;
};

/* How a fragment goes with those of a chain. */
enum fit {
    FIT_NEW,
    FIT_DUPLICATE,
    FIT_RIVAL,   /* As one of another datagram with the same ID would. */
    FIT_OVERLAP, /* As none should. */
};

struct reassembly *
reassembly_create(void)
{
    struct reassembly *r = xzalloc(sizeof *r);

    hmap_init(&r->by_key);
    ovs_list_init(&r->signalling.chains);
    ovs_list_init(&r->strays.chains);
    return r;
}

static struct pool *
get_pool(struct reassembly *r, const struct chain *chain)
{
    return chain->owner ? &r->signalling : &r->strays;
}

static void
leave_pool(struct reassembly *r, struct chain *chain)
{
    struct pool *pool = get_pool(r, chain);

    ovs_list_remove(&chain->in_pool);
    pool->n_chains--;
    pool->n_bytes -= chain->n_bytes;
}

static void
join_pool(struct reassembly *r, struct chain *chain, struct learning *owner)
{
    int seconds = owner ? REASSEMBLY_SECONDS : REASSEMBLY_STRAY_SECONDS;

    chain->owner = owner;
    chain->deadline = r->now + seconds * 1000000LL;

    struct pool *pool = get_pool(r, chain);
    ovs_list_push_back(&pool->chains, &chain->in_pool);
    pool->n_chains++;
    pool->n_bytes += chain->n_bytes;
}

/* Frees the pieces of 'chain' from '*link' on. */
static void
drop_pieces(struct reassembly *r, struct chain *chain, struct piece **link)
{
    while (*link) {
        struct piece *piece = *link;

        *link = piece->next;
        get_pool(r, chain)->n_bytes -= piece->size;
        chain->n_bytes -= piece->size;
        chain->n_pieces--;
        free(piece);
    }
}

static void
drop_chain(struct reassembly *r, struct chain *chain)
{
    drop_pieces(r, chain, &chain->pieces);
    leave_pool(r, chain);
    hmap_remove(&r->by_key, &chain->node);
    free(chain);
}

void
reassembly_destroy(struct reassembly *r)
{
    if (r) {
        struct chain *chain;

        HMAP_FOR_EACH_SAFE (chain, node, &r->by_key) {
            drop_chain(r, chain);
        }
        hmap_destroy(&r->by_key);
        free(r);
    }
}

static bool
is_overfull(const struct pool *pool)
{
    return pool->n_chains > REASSEMBLY_MAX_DATAGRAMS
           || pool->n_bytes > REASSEMBLY_MAX_BYTES;
}

static void
refuse(struct reassembly *r, struct chain *chain)
{
    if (chain->owner) {
        learning_count(chain->owner, LEARN_OVER_LIMIT);
    }
    drop_chain(r, chain);
}

static void
trim_pool(struct reassembly *r, struct pool *pool)
{
    struct chain *chain;

    LIST_FOR_EACH_SAFE (chain, in_pool, &pool->chains) {
        if (chain->deadline > r->now && !is_overfull(pool)) {
            break;
        }
        refuse(r, chain);
    }
}

/* Sets the clock, which must not go back, and drops what has waited too long.
 */
void
reassembly_advance(struct reassembly *r, long long int now)
{
    r->now = now;
    trim_pool(r, &r->signalling);
    trim_pool(r, &r->strays);
}

/* Returns the chain for 'ip'.  A new one is an empty stray. */
static struct chain *
get_chain(struct reassembly *r, const struct ip_packet *ip)
{
    struct chain_key key = {ip->src, ip->dst, ip->protocol, ip->id};
    uint32_t hash = hash_bytes(&key, sizeof key, 0);
    struct chain *chain;

    HMAP_FOR_EACH_WITH_HASH (chain, node, hash, &r->by_key) {
        if (!memcmp(&chain->key, &key, sizeof key)) {
            return chain;
        }
    }
    chain = xzalloc(sizeof *chain);
    chain->key = key;
    hmap_insert(&r->by_key, &chain->node, hash);
    join_pool(r, chain, NULL);
    return chain;
}

static enum fit
find_fit(const struct chain *chain, const struct ip_packet *ip)
{
    size_t end = ip->offset + ip->payload.size;
    bool is_last = !ip->more_fragments;

    for (const struct piece *p = chain->pieces; p; p = p->next) {
        if (p->offset == ip->offset) {
            return p->size == ip->payload.size && p->is_last == is_last
                           && !memcmp(p->data, ip->payload.data, p->size)
                       ? FIT_DUPLICATE
                       : FIT_RIVAL;
        }
        if (p->offset < end && ip->offset < p->offset + p->size) {
            return FIT_OVERLAP;
        }
        if (p->offset < ip->offset ? p->is_last : is_last) {
            return FIT_RIVAL;
        }
    }
    return FIT_NEW;
}

static void
add_piece(struct reassembly *r, struct chain *chain,
          const struct ip_packet *ip)
{
    struct piece *piece = xmalloc(sizeof *piece + ip->payload.size);
    struct piece **link = &chain->pieces;

    while (*link && (*link)->offset < ip->offset) {
        link = &(*link)->next;
    }
    piece->next = *link;
    piece->offset = ip->offset;
    piece->size = ip->payload.size;
    piece->is_last = !ip->more_fragments;
    memcpy(piece->data, ip->payload.data, piece->size);
    *link = piece;

    chain->n_pieces++;
    chain->n_bytes += piece->size;
    get_pool(r, chain)->n_bytes += piece->size;
}

static bool
has_every_piece(const struct chain *chain)
{
    size_t offset = 0;

    for (const struct piece *p = chain->pieces; p && p->offset == offset;
         p = p->next) {
        if (p->is_last) {
            return true;
        }
        offset += p->size;
    }
    return false;
}

/* No NIC finishes the checksum of a fragmented datagram, so it is right even
 * in a capture on the sender. */
static bool
is_good_udp(const struct ip_packet *ip)
{
    struct cursor c = ip->payload;

    cursor_skip(&c, 4); /* Ports. */
    size_t length = cursor_u16(&c);
    bool has_checksum = cursor_u16(&c);
    if (length != ip->payload.size || !has_checksum) {
        return length == ip->payload.size;
    }

    /* An IPv4 address is followed by zeros, which add nothing. */
    uint32_t sum = csum_add16(htons(IPPROTO_UDP), htons(length));
    sum = csum_continue(sum, ip->src.bytes, sizeof ip->src.bytes);
    sum = csum_continue(sum, ip->dst.bytes, sizeof ip->dst.bytes);
    return !csum_finish(csum_continue(sum, ip->payload.data, length));
}

/* If the pieces are not of one datagram, the first waits for the right ones.
 */
static void *
assemble(struct reassembly *r, struct chain *chain, struct ip_packet *whole)
{
    uint8_t *data = xmalloc(chain->n_bytes);

    for (const struct piece *p = chain->pieces; p; p = p->next) {
        memcpy(data + p->offset, p->data, p->size);
    }
    *whole = (struct ip_packet){
        .src = chain->key.src,
        .dst = chain->key.dst,
        .protocol = chain->key.protocol,
        .payload = cursor_over(data, chain->n_bytes),
    };
    ip_skip_extensions(whole);
    if (whole->protocol == IPPROTO_UDP && !is_good_udp(whole)) {
        drop_pieces(r, chain, &chain->pieces->next);
        free(data);
        return NULL;
    }

    leave_pool(r, chain);
    join_pool(r, chain, NULL);
    chain->is_done = true;
    return data;
}

/* Returns NULL, or what is wrong with the fragment 'ip' in itself. */
static const char *
check_fragment(const struct ip_packet *ip)
{
    size_t size = ip->payload.size;

    if (ip->payload.overrun) {
        return "it is cut short";
    }
    if (!size || (ip->more_fragments && size % FRAGMENT_UNIT)
        || ip->offset + size > UINT16_MAX) {
        return "a fragment has an impossible size";
    }
    return NULL;
}

/* Returns the chain that 'ip' is a new part of, or NULL. */
static struct chain *
place(struct reassembly *r, const struct ip_packet *ip, struct learning *owner)
{
    struct chain *chain = get_chain(r, ip);
    const char *error = check_fragment(ip);
    enum fit fit = error ? FIT_NEW : find_fit(chain, ip);

    if (fit == FIT_DUPLICATE) {
        return NULL;
    }
    if (chain->is_done || (fit == FIT_RIVAL && !chain->owner)) {
        drop_chain(r, chain);
        chain = get_chain(r, ip);
    } else if (fit != FIT_NEW) {
        error = "its fragments overlap";
    }

    if (error) {
        struct datagram d = {.src = ip->src, .dst = ip->dst};

        if (chain->owner || (owner && !ip->offset)) {
            learning_malformed(chain->owner ? chain->owner : owner, &d, error);
        }
        drop_chain(r, chain);
        return NULL;
    }
    if (owner && !chain->owner) {
        leave_pool(r, chain);
        join_pool(r, chain, owner);
    }
    return chain;
}

/* Takes 'fragment', which is signalling of 'owner', or if that is NULL, is a
 * later fragment that does not tell.  If it completes a datagram, stores that
 * in '*whole' and returns its memory, for the caller to free.  Otherwise
 * returns NULL. */
void *
reassembly_add(struct reassembly *r, const struct ip_packet *fragment,
               struct learning *owner, struct ip_packet *whole)
{
    struct chain *chain = place(r, fragment, owner);
    void *data = NULL;

    if (chain) {
        add_piece(r, chain, fragment);
        if (chain->n_pieces > REASSEMBLY_MAX_FRAGMENTS) {
            refuse(r, chain);
        } else {
            data = has_every_piece(chain) ? assemble(r, chain, whole) : NULL;
            if (chain->owner && is_overfull(&r->signalling)) {
                refuse(r, chain);
            }
        }
        trim_pool(r, &r->strays);
    }
    return data;
}
