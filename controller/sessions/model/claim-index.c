/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/model/claim-index.h"

#include "util.h"

/* A tunnel usually has the claims of two protocols. */
#define USUAL_CLAIMS 2

/* An address at which tunnels with a TEID or a GRE key end. */
struct tunnel_end {
    struct tunnel_id id; /* With the TEID 0. */
    size_t n_tunnels;
};

void
claim_index_destroy(struct claim_index *index)
{
    struct claim_list *list;
    struct tunnel_end *end;

    FLAT_INDEX_FOR_EACH (list, &index->lists) {
        free(list);
    }
    FLAT_INDEX_FOR_EACH (end, &index->ends) {
        free(end);
    }
    flat_index_destroy(&index->lists);
    flat_index_destroy(&index->ends);
}

/* Adds 'change', 1 or -1, to the tunnels that end where 'id' does. */
static void
count_tunnel(struct claim_index *index, struct tunnel_id id, int change)
{
    struct tunnel_end *end;

    if (id.realm != REALM_GTPU && id.realm != REALM_GRE) {
        return;
    }
    id.teid = 0;

    uint32_t hash = tunnel_id_hash(&id);
    FLAT_INDEX_FOR_EACH_WITH_HASH (end, hash, &index->ends) {
        if (tunnel_id_equals(&end->id, &id)) {
            end->n_tunnels += change;
            if (!end->n_tunnels) {
                flat_index_replace(&index->ends, hash, end, NULL);
                free(end);
            }
            return;
        }
    }
    end = xmalloc(sizeof *end);
    *end = (struct tunnel_end) {.id = id, .n_tunnels = 1};
    flat_index_insert(&index->ends, hash, end);
}

static struct claim_list *
find_list(const struct claim_index *index, const struct tunnel_id *id)
{
    struct claim_list *list;

    FLAT_INDEX_FOR_EACH_WITH_HASH (list, tunnel_id_hash(id), &index->lists) {
        if (tunnel_id_equals(&list->id, id)) {
            return list;
        }
    }
    return NULL;
}

static bool
precedes(const struct claim *a, const struct claim *b)
{
    if (a->session->origin != b->session->origin) {
        return a->session->origin < b->session->origin;
    }
    if (a->at_sender != b->at_sender) {
        return b->at_sender;
    }
    if (a->session->changed != b->session->changed) {
        return a->session->changed < b->session->changed;
    }

    /* Two versions of a session may be in an index for a moment. */
    int cmp = strcmp(a->session->name, b->session->name);
    return cmp ? cmp < 0 : (uintptr_t) a->session < (uintptr_t) b->session;
}

/* Stores in '*position' the index where 'claim' belongs in 'list', which may
 * be NULL.  Returns true if 'claim' is already there. */
static bool
search(const struct claim_list *list, const struct claim *claim,
       size_t *position)
{
    size_t low = 0;

    for (size_t high = list ? list->n : 0; low < high;) {
        size_t middle = low + (high - low) / 2;

        if (precedes(&list->claims[middle], claim)) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    *position = low;
    return list && low < list->n && list->claims[low].session == claim->session
           && list->claims[low].at_sender == claim->at_sender;
}

/* Returns 'list', perhaps moved, with room for another claim.  If 'list' is
 * NULL, returns a new list for 'id'. */
static struct claim_list *
make_room(struct claim_index *index, const struct tunnel_id *id,
          struct claim_list *list)
{
    uint32_t n = list ? list->n : 0;
    uint32_t allocated = MAX(2 * n, USUAL_CLAIMS);

    if (list && n < list->allocated) {
        return list;
    }
    if (list) {
        flat_index_replace(&index->lists, tunnel_id_hash(id), list, NULL);
    } else {
        count_tunnel(index, *id, 1);
    }
    list = xrealloc(list, sizeof *list + allocated * sizeof *list->claims);
    list->id = *id;
    list->n = n;
    list->allocated = allocated;
    flat_index_insert(&index->lists, tunnel_id_hash(id), list);
    return list;
}

/* Adds 'claim' to the tunnel 'id', unless it is there.  The session must not
 * change while it is in 'index'. */
void
claim_index_add(struct claim_index *index, const struct tunnel_id *id,
                struct claim claim)
{
    struct claim_list *list = find_list(index, id);
    size_t i;

    if (!search(list, &claim, &i)) {
        list = make_room(index, id, list);
        memmove(&list->claims[i + 1], &list->claims[i],
                (list->n++ - i) * sizeof claim);
        list->claims[i] = claim;
    }
}

/* Removes 'claim' from the tunnel 'id', if it is there. */
void
claim_index_remove(struct claim_index *index, const struct tunnel_id *id,
                   struct claim claim)
{
    struct claim_list *list = find_list(index, id);
    size_t i;

    if (search(list, &claim, &i)) {
        memmove(&list->claims[i], &list->claims[i + 1],
                (--list->n - i) * sizeof claim);
        if (!list->n) {
            count_tunnel(index, *id, -1);
            flat_index_replace(&index->lists, tunnel_id_hash(id), list, NULL);
            free(list);
        }
    }
}

bool
claim_index_contains(const struct claim_index *index,
                     const struct tunnel_id *id, struct claim claim)
{
    size_t i;

    return search(find_list(index, id), &claim, &i);
}

/* Returns the '*n' claims to the tunnel 'id', in an array that lasts until
 * 'index' changes. */
const struct claim *
claim_index_find(const struct claim_index *index, const struct tunnel_id *id,
                 size_t *n)
{
    const struct claim_list *list = find_list(index, id);

    *n = list ? list->n : 0;
    return list ? list->claims : NULL;
}

/* Returns the claims on the '*n' tunnels that have 'teid' in 'realm', which is
 * REALM_GTPU or REALM_GRE, in an array for the caller to free.  It takes one
 * lookup for each node. */
const struct claim_list **
claim_index_find_teid(const struct claim_index *index, uint32_t realm,
                      uint32_t teid, size_t *n)
{
    const struct claim_list **found =
        xcalloc(index->ends.n, sizeof(struct claim_list *));
    const struct tunnel_end *end;

    *n = 0;
    FLAT_INDEX_FOR_EACH (end, &index->ends) {
        struct tunnel_id id = end->id;

        id.teid = teid;
        if (id.realm == realm && (found[*n] = find_list(index, &id))) {
            ++*n;
        }
    }
    return found;
}

static int
compare_pointers(const void *a_, const void *b_)
{
    uintptr_t a = (uintptr_t) *(const void *const *) a_;
    uintptr_t b = (uintptr_t) *(const void *const *) b_;

    return (a > b) - (a < b);
}

/* Returns the claims on all 'index->lists.n' tunnels, in an array for the
 * caller to free.  They are in the order of memory, which after a load is also
 * that of their sessions, so a pass over those seldom misses the cache. */
const struct claim_list **
claim_index_list(const struct claim_index *index)
{
    const struct claim_list **all =
        xcalloc(index->lists.n, sizeof(struct claim_list *));
    const struct claim_list *list;
    size_t n = 0;

    FLAT_INDEX_FOR_EACH (list, &index->lists) {
        all[n++] = list;
    }
    qsort(all, n, sizeof(struct claim_list *), compare_pointers);
    return all;
}

static int
compare_claims(const void *a, const void *b)
{
    return precedes(b, a) - precedes(a, b);
}

/* Puts the 'n' 'claims' in the order of an index, without duplicates.  Returns
 * how many are left. */
size_t
claims_sort_unique(struct claim claims[], size_t n)
{
    size_t n_left = 0;

    qsort(claims, n, sizeof *claims, compare_claims);
    for (size_t i = 0; i < n; i++) {
        if (!n_left || precedes(&claims[n_left - 1], &claims[i])) {
            claims[n_left++] = claims[i];
        }
    }
    return n_left;
}

/* Returns the position of the oldest among 'claims[i]' and its rivals.
 * 'claims' must be in the order of an index. */
size_t
claim_first_rival(const struct claim claims[], size_t i)
{
    size_t low = 0;

    while (low < i) {
        size_t middle = low + (i - low) / 2;

        if (claims_are_rivals(&claims[middle], &claims[i])) {
            i = middle;
        } else {
            low = middle + 1;
        }
    }
    return i;
}
