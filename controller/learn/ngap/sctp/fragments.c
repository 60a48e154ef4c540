/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ngap/sctp/fragments.h"

#include "hash.h"
#include "util.h"

struct fragment {
    struct hmap_node node;
    struct ovs_list in_list;
    long long int deadline;

    struct fragment_place place;
    bool is_first;
    bool is_last;
    size_t size;
    uint8_t data[];
};

void
fragments_init(struct fragments *all, struct learning *learning)
{
    *all = (struct fragments){.learning = learning};
    hmap_init(&all->by_place);
    ovs_list_init(&all->by_age);
}

static void
drop(struct fragments *all, struct fragment *f)
{
    all->n_bytes -= sizeof *f + f->size;
    hmap_remove(&all->by_place, &f->node);
    ovs_list_remove(&f->in_list);
    free(f);
}

void
fragments_destroy(struct fragments *all)
{
    struct fragment *f;

    HMAP_FOR_EACH_SAFE (f, node, &all->by_place) {
        free(f);
    }
    hmap_destroy(&all->by_place);
}

/* Returns the fragment that is 'step' after 'place', or NULL. */
static struct fragment *
find(const struct fragments *all, struct fragment_place place, int step)
{
    struct fragment *f;

    place.index += step;

    uint32_t hash = hash_bytes(&place, sizeof place, 0);
    HMAP_FOR_EACH_WITH_HASH (f, node, hash, &all->by_place) {
        if (!memcmp(&f->place, &place, sizeof place)) {
            return f;
        }
    }
    return NULL;
}

/* Finds the message that 'f' is part of.  Returns how many 'parts' it has, or
 * 0 if one is missing or there are too many. */
static size_t
find_message(const struct fragments *all, struct fragment *f,
             struct fragment *parts[FRAGMENTS_PER_MESSAGE])
{
    for (size_t n = 1; f && !f->is_last; n++) {
        f = n < FRAGMENTS_PER_MESSAGE ? find(all, f->place, 1) : NULL;
    }
    for (size_t n = 0; f && n < FRAGMENTS_PER_MESSAGE; n++) {
        parts[n] = f; /* The last comes first. */
        if (f->is_first) {
            return n + 1;
        }
        f = find(all, f->place, -1);
    }
    return 0;
}

static void *
join(struct fragments *all, struct fragment *parts[], size_t n, size_t *size)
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
fragments_add(struct fragments *all, const struct fragment_place *place,
              bool is_first, bool is_last, struct cursor data, size_t *size)
{
    struct fragment *parts[FRAGMENTS_PER_MESSAGE];
    struct fragment *f = find(all, *place, 0);

    if (f) {
        drop(all, f);
    }
    if (all->n_bytes + sizeof *f + data.size > FRAGMENTS_MAX_BYTES) {
        learning_count(all->learning, LEARN_OVER_LIMIT);
        return NULL;
    }

    f = xmalloc(sizeof *f + data.size);
    f->deadline = all->learning->now + FRAGMENTS_SECONDS * 1000000LL;
    f->place = *place;
    f->is_first = is_first;
    f->is_last = is_last;
    f->size = data.size;
    memcpy(f->data, data.data, data.size);
    hmap_insert(&all->by_place, &f->node, hash_bytes(place, sizeof *place, 0));
    ovs_list_push_back(&all->by_age, &f->in_list);
    all->n_bytes += sizeof *f + f->size;

    size_t n = find_message(all, f, parts);
    return n ? join(all, parts, n, size) : NULL;
}

/* Drops, as over the limit, the fragments that have made no message in time.
 */
void
fragments_expire(struct fragments *all)
{
    struct fragment *f;

    LIST_FOR_EACH_SAFE (f, in_list, &all->by_age) {
        if (f->deadline > all->learning->now) {
            break;
        }
        learning_count(all->learning, LEARN_OVER_LIMIT);
        drop(all, f);
    }
}
