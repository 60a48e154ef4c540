/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ip-reassembly.h"

#include "csum.h"
#include "hash.h"
#include "openvswitch/hmap.h"
#include "packets.h"
#include "util.h"

#define FRAGMENT_UNIT 8

struct queue_key {
    struct prefix src;
    struct prefix dst;
    uint32_t protocol;
    uint32_t id;
};
BUILD_ASSERT_DECL(sizeof(struct queue_key) == 44); /* No padding. */

struct fragment {
    struct fragment *next; /* At a higher offset. */
    size_t offset;
    size_t size;
    bool is_last;
    uint8_t data[];
};

/* The fragments of one datagram. */
struct fragment_queue {
    struct hmap_node node;
    struct queue_key key;

    struct ovs_list in_pool;
    long long int deadline;
    struct learn_context *owner; /* NULL if unidentified. */

    /* The datagram was delivered.  The queue stays for a while in the
     * unidentified pool, to recognize duplicates. */
    bool is_done;

    struct fragment *fragments;
    size_t n_fragments;
    size_t n_bytes;
};

struct pool {
    struct ovs_list queues; /* Oldest first. */
    size_t n_queues;
    size_t max_queues;
    size_t n_bytes;
};

struct reassembly {
    struct hmap by_key;
    struct pool signalling;
    struct pool unidentified;
    long long int now;
};

/* How a new fragment relates to the fragments in a queue. */
enum fit {
    FIT_NEW,
    FIT_DUPLICATE,
    FIT_OTHER_DATAGRAM, /* Seems to be of another datagram with the same ID. */
    FIT_OVERLAP,        /* Overlaps a fragment, which is malformed. */
};

/* Returns a reassembly whose second pool holds 'max_unidentified'
 * datagrams. */
struct reassembly *
reassembly_create(size_t max_unidentified)
{
    struct reassembly *r = xzalloc(sizeof *r);

    hmap_init(&r->by_key);
    ovs_list_init(&r->signalling.queues);
    ovs_list_init(&r->unidentified.queues);
    r->signalling.max_queues = REASSEMBLY_MAX_DATAGRAMS;
    r->unidentified.max_queues = max_unidentified;
    return r;
}

static struct pool *
get_pool(struct reassembly *r, const struct fragment_queue *queue)
{
    return queue->owner ? &r->signalling : &r->unidentified;
}

static void
leave_pool(struct reassembly *r, struct fragment_queue *queue)
{
    struct pool *pool = get_pool(r, queue);

    ovs_list_remove(&queue->in_pool);
    pool->n_queues--;
    pool->n_bytes -= queue->n_bytes;
}

static void
join_pool(struct reassembly *r, struct fragment_queue *queue,
          struct learn_context *owner)
{
    int seconds = owner ? REASSEMBLY_SECONDS : REASSEMBLY_UNIDENTIFIED_SECONDS;

    queue->owner = owner;
    queue->deadline = r->now + seconds * 1000000LL;

    struct pool *pool = get_pool(r, queue);
    ovs_list_push_back(&pool->queues, &queue->in_pool);
    pool->n_queues++;
    pool->n_bytes += queue->n_bytes;
}

/* Frees the fragments of 'queue' from '*link' on. */
static void
drop_fragments(struct reassembly *r, struct fragment_queue *queue,
               struct fragment **link)
{
    while (*link) {
        struct fragment *fragment = *link;

        *link = fragment->next;
        get_pool(r, queue)->n_bytes -= fragment->size;
        queue->n_bytes -= fragment->size;
        queue->n_fragments--;
        free(fragment);
    }
}

static void
drop_queue(struct reassembly *r, struct fragment_queue *queue)
{
    drop_fragments(r, queue, &queue->fragments);
    leave_pool(r, queue);
    hmap_remove(&r->by_key, &queue->node);
    free(queue);
}

void
reassembly_destroy(struct reassembly *r)
{
    if (r) {
        struct fragment_queue *queue;

        HMAP_FOR_EACH_SAFE (queue, node, &r->by_key) {
            drop_queue(r, queue);
        }
        hmap_destroy(&r->by_key);
        free(r);
    }
}

static bool
is_overfull(const struct pool *pool)
{
    return pool->n_queues > pool->max_queues
           || pool->n_bytes > REASSEMBLY_MAX_BYTES;
}

static void
drop_over_limit(struct reassembly *r, struct fragment_queue *queue)
{
    if (queue->owner) {
        learn_count(queue->owner, LEARN_OVER_LIMIT);
    }
    drop_queue(r, queue);
}

/* Drops the oldest queues of 'pool' while they are overdue or 'pool' is over
 * its limits. */
static void
trim_pool(struct reassembly *r, struct pool *pool)
{
    struct fragment_queue *queue;

    LIST_FOR_EACH_SAFE (queue, in_pool, &pool->queues) {
        if (queue->deadline > r->now && !is_overfull(pool)) {
            break;
        }
        drop_over_limit(r, queue);
    }
}

/* Sets the clock, which must not go back, and drops what has waited too long.
 */
void
reassembly_advance(struct reassembly *r, long long int now)
{
    r->now = now;
    trim_pool(r, &r->signalling);
    trim_pool(r, &r->unidentified);
}

/* Returns the queue for 'ip', creating an empty, unidentified queue if
 * necessary. */
static struct fragment_queue *
get_queue(struct reassembly *r, const struct ip_packet *ip)
{
    struct queue_key key = {ip->src, ip->dst, ip->protocol, ip->id};
    uint32_t hash = hash_bytes(&key, sizeof key, 0);
    struct fragment_queue *queue;

    HMAP_FOR_EACH_WITH_HASH (queue, node, hash, &r->by_key) {
        if (!memcmp(&queue->key, &key, sizeof key)) {
            return queue;
        }
    }
    queue = xzalloc(sizeof *queue);
    queue->key = key;
    hmap_insert(&r->by_key, &queue->node, hash);
    join_pool(r, queue, NULL);
    return queue;
}

static enum fit
find_fit(const struct fragment_queue *queue, const struct ip_packet *ip)
{
    size_t end = ip->offset + ip->payload.size;
    bool is_last = !ip->more_fragments;

    for (const struct fragment *p = queue->fragments; p; p = p->next) {
        if (p->offset == ip->offset) {
            return p->size == ip->payload.size && p->is_last == is_last
                           && !memcmp(p->data, ip->payload.data, p->size)
                       ? FIT_DUPLICATE
                       : FIT_OTHER_DATAGRAM;
        }
        if (p->offset < end && ip->offset < p->offset + p->size) {
            return FIT_OVERLAP;
        }
        if (p->offset < ip->offset ? p->is_last : is_last) {
            return FIT_OTHER_DATAGRAM;
        }
    }
    return FIT_NEW;
}

static void
add_piece(struct reassembly *r, struct fragment_queue *queue,
          const struct ip_packet *ip)
{
    struct fragment *fragment = xmalloc(sizeof *fragment + ip->payload.size);
    struct fragment **link = &queue->fragments;

    while (*link && (*link)->offset < ip->offset) {
        link = &(*link)->next;
    }
    fragment->next = *link;
    fragment->offset = ip->offset;
    fragment->size = ip->payload.size;
    fragment->is_last = !ip->more_fragments;
    memcpy(fragment->data, ip->payload.data, fragment->size);
    *link = fragment;

    queue->n_fragments++;
    queue->n_bytes += fragment->size;
    get_pool(r, queue)->n_bytes += fragment->size;
}

static bool
is_complete(const struct fragment_queue *queue)
{
    size_t offset = 0;

    for (const struct fragment *p = queue->fragments; p && p->offset == offset;
         p = p->next) {
        if (p->is_last) {
            return true;
        }
        offset += p->size;
    }
    return false;
}

/* Returns true if the reassembled UDP datagram 'ip' has the right length and
 * checksum.  No NIC computes the checksum of a fragmented datagram, so the
 * checksum is right even in a capture on the sender. */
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

/* Joins the fragments of the complete 'queue' into '*whole', and returns the
 * memory for the caller to free.  If they turn out to be of different
 * datagrams, keeps only the first fragment and returns NULL. */
static void *
assemble(struct reassembly *r, struct fragment_queue *queue,
         struct ip_packet *whole)
{
    uint8_t *data = xmalloc(queue->n_bytes);

    for (const struct fragment *p = queue->fragments; p; p = p->next) {
        memcpy(data + p->offset, p->data, p->size);
    }
    *whole = (struct ip_packet) {
        .src = queue->key.src,
        .dst = queue->key.dst,
        .protocol = queue->key.protocol,
        .payload = cursor_over(data, queue->n_bytes),
    };
    ip_skip_extensions(whole);
    if (whole->protocol == IPPROTO_UDP && !is_good_udp(whole)) {
        drop_fragments(r, queue, &queue->fragments->next);
        free(data);
        return NULL;
    }

    leave_pool(r, queue);
    join_pool(r, queue, NULL);
    queue->is_done = true;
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

/* Returns the queue to add the fragment 'ip' to, or NULL if 'ip' is a
 * duplicate or is malformed. */
static struct fragment_queue *
find_queue_for(struct reassembly *r, const struct ip_packet *ip,
               struct learn_context *owner)
{
    struct fragment_queue *queue = get_queue(r, ip);
    const char *error = check_fragment(ip);
    enum fit fit = error ? FIT_NEW : find_fit(queue, ip);

    if (fit == FIT_DUPLICATE) {
        return NULL;
    }
    if (queue->is_done || (fit == FIT_OTHER_DATAGRAM && !queue->owner)) {
        drop_queue(r, queue);
        queue = get_queue(r, ip);
    } else if (fit != FIT_NEW) {
        error = "its fragments overlap";
    }

    if (error) {
        struct datagram d = {.src = ip->src, .dst = ip->dst};

        if (queue->owner || (owner && !ip->offset)) {
            learn_malformed(queue->owner ? queue->owner : owner, &d, error);
        }
        drop_queue(r, queue);
        return NULL;
    }
    if (owner && !queue->owner) {
        leave_pool(r, queue);
        join_pool(r, queue, owner);
    }
    return queue;
}

/* Adds 'fragment' to 'r'.  'owner' is the context of its protocol, or NULL for
 * a later fragment, whose protocol is not known.  If the fragment completes a
 * datagram, stores the datagram in '*whole' and returns its memory, for the
 * caller to free.  Otherwise returns NULL. */
void *
reassembly_add(struct reassembly *r, const struct ip_packet *fragment,
               struct learn_context *owner, struct ip_packet *whole)
{
    struct fragment_queue *queue = find_queue_for(r, fragment, owner);
    void *data = NULL;

    if (queue) {
        add_piece(r, queue, fragment);
        if (queue->n_fragments > REASSEMBLY_MAX_FRAGMENTS) {
            drop_over_limit(r, queue);
        } else {
            data = is_complete(queue) ? assemble(r, queue, whole) : NULL;
            if (queue->owner && is_overfull(&r->signalling)) {
                drop_over_limit(r, queue);
            }
        }
        trim_pool(r, &r->unidentified);
    }
    return data;
}
