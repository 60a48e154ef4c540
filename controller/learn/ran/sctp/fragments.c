/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/sctp/fragments.h"

#include "hash.h"
#include "util.h"

struct fragment {
    struct hmap_node node;
    struct ovs_list in_list;
    long long int deadline;

    struct sctp_fragment_key key;
    bool is_first;
    bool is_last;
    size_t size;
    uint8_t data[];
};

void
sctp_fragments_init(struct sctp_fragments *all, struct learn_context *ctx)
{
    *all = (struct sctp_fragments) {.ctx = ctx};
    hmap_init(&all->by_key);
    ovs_list_init(&all->by_age);
}

static void
drop(struct sctp_fragments *all, struct fragment *f)
{
    all->n_bytes -= sizeof *f + f->size;
    hmap_remove(&all->by_key, &f->node);
    ovs_list_remove(&f->in_list);
    free(f);
}

void
sctp_fragments_destroy(struct sctp_fragments *all)
{
    struct fragment *f;

    HMAP_FOR_EACH_SAFE (f, node, &all->by_key) {
        free(f);
    }
    hmap_destroy(&all->by_key);
}

/* Returns the fragment that is 'step' after 'place', or NULL. */
static struct fragment *
find(const struct sctp_fragments *all, struct sctp_fragment_key key, int step)
{
    struct fragment *f;

    key.index += step;

    uint32_t hash = hash_bytes(&key, sizeof key, 0);
    HMAP_FOR_EACH_WITH_HASH (f, node, hash, &all->by_key) {
        if (!memcmp(&f->key, &key, sizeof key)) {
            return f;
        }
    }
    return NULL;
}

/* Stores in 'parts' the fragments of the message that 'f' belongs to, last
 * first, and returns their number.  Returns 0 if a fragment is missing or
 * there are too many. */
static size_t
find_message(const struct sctp_fragments *all, struct fragment *f,
             struct fragment *parts[FRAGMENTS_PER_MESSAGE])
{
    for (size_t n = 1; f && !f->is_last; n++) {
        f = n < FRAGMENTS_PER_MESSAGE ? find(all, f->key, 1) : NULL;
    }
    for (size_t n = 0; f && n < FRAGMENTS_PER_MESSAGE; n++) {
        parts[n] = f; /* In reverse order. */
        if (f->is_first) {
            return n + 1;
        }
        f = find(all, f->key, -1);
    }
    return 0;
}

static void *
join(struct sctp_fragments *all, struct fragment *parts[], size_t n,
     size_t *size)
{
    *size = 0;
    for (size_t i = 0; i < n; i++) {
        *size += parts[i]->size;
    }

    uint8_t *message = xmalloc(*size);
    for (uint8_t *p = message; n--;) {
        memcpy(p, parts[n]->data, parts[n]->size);
        p += parts[n]->size;
        drop(all, parts[n]);
    }
    return message;
}

/* Keeps a copy of 'data'.  If that completes a message, returns its '*size'
 * bytes for the caller to free, otherwise NULL. */
void *
sctp_fragments_add(struct sctp_fragments *all,
                   const struct sctp_fragment_key *key, bool is_first,
                   bool is_last, struct cursor data, size_t *size)
{
    struct fragment *parts[FRAGMENTS_PER_MESSAGE];
    struct fragment *f = find(all, *key, 0);

    if (f) {
        drop(all, f);
    }
    if (all->n_bytes + sizeof *f + data.size > FRAGMENTS_MAX_BYTES) {
        learn_count(all->ctx, LEARN_OVER_LIMIT);
        return NULL;
    }

    f = xmalloc(sizeof *f + data.size);
    f->deadline = all->ctx->now + FRAGMENTS_SECONDS * 1000000LL;
    f->key = *key;
    f->is_first = is_first;
    f->is_last = is_last;
    f->size = data.size;
    memcpy(f->data, data.data, data.size);
    hmap_insert(&all->by_key, &f->node, hash_bytes(key, sizeof *key, 0));
    ovs_list_push_back(&all->by_age, &f->in_list);
    all->n_bytes += sizeof *f + f->size;

    size_t n = find_message(all, f, parts);
    return n ? join(all, parts, n, size) : NULL;
}

/* Drops the fragments that have not completed a message in time, and counts
 * each as over the limit. */
void
sctp_fragments_expire(struct sctp_fragments *all)
{
    struct fragment *f;

    LIST_FOR_EACH_SAFE (f, in_list, &all->by_age) {
        if (f->deadline > all->ctx->now) {
            break;
        }
        learn_count(all->ctx, LEARN_OVER_LIMIT);
        drop(all, f);
    }
}
