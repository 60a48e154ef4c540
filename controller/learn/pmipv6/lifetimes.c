/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pmipv6/lifetimes.h"

#include "hash.h"
#include "learn/pmipv6/binding.h"
#include "util.h"

struct lifetime {
    struct hmap_node hmap_node;
    struct heap_node heap_node;
    const struct session *session;
};

/* A heap has its greatest priority on top. */
static uint64_t
to_priority(long long int deadline)
{
    return LLONG_MAX - (uint64_t) deadline;
}

static void
add(struct pmip_lifetimes *all, const struct session *s)
{
    if (s && s->origin == ORIGIN_PMIPV6) {
        struct lifetime *t = xmalloc(sizeof *t);

        t->session = s;
        hmap_insert(&all->by_session, &t->hmap_node, hash_pointer(s, 0));
        heap_insert(&all->by_deadline, &t->heap_node,
                    to_priority(pmip_session_deadline(s)));
    }
}

static void
note_change(struct catalog_listener *listener, const struct session *old,
            const struct session *new)
{
    struct pmip_lifetimes *all =
        CONTAINER_OF(listener, struct pmip_lifetimes, listener);
    struct lifetime *t;

    HMAP_FOR_EACH_WITH_HASH (t, hmap_node, hash_pointer(old, 0),
                             &all->by_session) {
        if (t->session == old) {
            hmap_remove(&all->by_session, &t->hmap_node);
            heap_remove(&all->by_deadline, &t->heap_node);
            free(t);
            break;
        }
    }
    add(all, new);
}

void
pmip_lifetimes_init(struct pmip_lifetimes *all, struct catalog *catalog)
{
    size_t position = 0;

    all->listener.changed = note_change;
    hmap_init(&all->by_session);
    heap_init(&all->by_deadline);
    catalog_listen(catalog, &all->listener);
    for (const struct session *s; (s = catalog_next(catalog, &position));) {
        add(all, s);
    }
}

void
pmip_lifetimes_destroy(struct pmip_lifetimes *all)
{
    struct lifetime *t;

    catalog_unlisten(&all->listener);
    HMAP_FOR_EACH_SAFE (t, hmap_node, &all->by_session) {
        free(t);
    }
    hmap_destroy(&all->by_session);
    heap_destroy(&all->by_deadline);
}

/* Returns a session whose lifetime has ended by 'now', or NULL. */
const struct session *
pmip_lifetimes_find_ended(const struct pmip_lifetimes *all, long long int now)
{
    const struct heap_node *top =
        heap_is_empty(&all->by_deadline) ? NULL : heap_max(&all->by_deadline);

    return top && top->priority >= to_priority(now)
               ? CONTAINER_OF(top, struct lifetime, heap_node)->session
               : NULL;
}
