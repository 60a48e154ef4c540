/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/search/searches.h"

#include "classifier-private.h"
#include "coverage.h"
#include "openvswitch/hmap.h"
#include "openvswitch/poll-loop.h"
#include "ovs-ext/userspace/search/facts.h"
#include "random.h"
#include "timeval.h"

COVERAGE_DEFINE(searches_build);

/* After a build, the next one waits this many times as long as that took. */
#define PAUSE_FACTOR 3

/* Each combination of the direct tests' outcomes is a cached flow, so no fact
 * gets more of them than this. */
#define MAX_DIRECT_PER_FACT 3

static OVSRCU_TYPE(struct searches *) published;
static atomic_bool needs_build;
static long long int next_build; /* In ms. */

/* The flows of one table and context, during a build. */
struct group {
    struct hmap_node node;
    struct searched_table *table;
    struct minimatch context;
    const struct cls_rule **rules;
    size_t n;
    size_t allocated;
    bool needs_all; /* The best of its flows may hide one that counts. */
};

/* The tests of a flow in the shared search. */
struct shared_box {
    struct hmap_node node;
    size_t n;
    struct test tests[];
};

/* Returns the latest searches, or NULL if no table is searched. */
struct searches *
searches_get(void)
{
    return ovsrcu_get(struct searches *, &published);
}

/* Returns the table 'cls' among those of 's', which may be NULL, or NULL. */
const struct searched_table *
searches_find_table(const struct searches *s, const struct classifier *cls)
{
    for (size_t i = 0; s && i < s->n_tables; i++) {
        if (s->tables[i].cls == cls) {
            return &s->tables[i];
        }
    }
    return NULL;
}

static bool
is_wide(const struct minimask *mask)
{
    const uint64_t *values = miniflow_get_values(&mask->masks);
    size_t i;

    FLOWMAP_FOR_EACH_INDEX (i, mask->masks.map) {
        if (*values++
            & (flow_u64_value(&facts_wide_inner, i)
               | flow_u64_value(&facts_wide_outer, i))) {
            return true;
        }
    }
    return false;
}

static bool
makes_table_searched(const struct minimask *mask)
{
    return FLOWMAP_HAS_FIELD(&mask->masks.map, gtpu) && is_wide(mask);
}

/* Notes that 'rule' is being added to 'cls' or removed from it.  Call this
 * before lookups can see the change. */
void
searches_note_change(const struct classifier *cls, const struct cls_rule *rule)
{
    struct searches *s = searches_get();

    if (searches_find_table(s, cls) ? is_wide(rule->match.mask)
                                    : makes_table_searched(rule->match.mask)) {
        if (s) {
            atomic_store(&s->is_current, false);
        }
        atomic_store_relaxed(&needs_build, true);
    }
}

/* Returns true if it is time for searches_build().  If that will be later,
 * makes poll_block() wake up then. */
bool
searches_are_due(void)
{
    bool is_needed;

    atomic_read_relaxed(&needs_build, &is_needed);
    if (is_needed && time_msec() < next_build) {
        poll_timer_wait_until(next_build);
        return false;
    }
    return is_needed;
}

/* Goes by the masks, so that the size of other tables does not matter. */
static bool
is_searched(const struct classifier *cls)
{
    const struct cls_subtable *subtable;
    const struct cls_rule *rule;

    PVECTOR_FOR_EACH(subtable, &cls->subtables)
    {
        if (makes_table_searched(&subtable->mask)) {
            RCULIST_FOR_EACH(rule, node, &subtable->rules_list)
            {
                if (cls_rule_visible_in_version(rule, OVS_VERSION_MAX)) {
                    return true;
                }
            }
        }
    }
    return false;
}

/* Like facts_pull_tests(), for 'rule'.  Leaves its context in '*rest'. */
static int
split_rule(const struct cls_rule *rule, struct test tests[FACTS_MAX_TESTS],
           struct match *rest)
{
    minimatch_expand(&rule->match, rest);
    return facts_pull_tests(rest, tests);
}

/* Makes 'test' a direct test of 's'.  Returns false if there is no room. */
static bool
add_direct_test(struct searches *s, const struct test *test)
{
    size_t n_of_fact = 0;

    for (size_t i = 0; i < s->n_direct; i++) {
        if (!memcmp(&s->direct[i], test, sizeof *test)) {
            return true;
        }
        n_of_fact += s->direct[i].fact == test->fact;
    }
    if (n_of_fact == MAX_DIRECT_PER_FACT
        || s->n_direct == SEARCHES_MAX_DIRECT) {
        return false;
    }
    s->direct[s->n_direct++] = *test;
    return true;
}

/* Makes direct tests of all those in the wide flows of 'cls'.  Returns false,
 * and adds none, if they do not fit. */
static bool
add_direct_tests(struct searches *s, const struct classifier *cls)
{
    size_t n_old = s->n_direct;
    bool fits = true;

    for (struct cls_cursor c = cls_cursor_start(cls, NULL, OVS_VERSION_MAX);
         c.rule && fits; cls_cursor_advance(&c)) {
        struct test tests[FACTS_MAX_TESTS];
        struct match context;
        int n = is_wide(c.rule->match.mask)
                    ? split_rule(c.rule, tests, &context)
                    : 0;

        fits = n >= 0;
        for (int i = 0; fits && i < n; i++) {
            fits = add_direct_test(s, &tests[i]);
        }
    }
    s->n_direct = fits ? s->n_direct : n_old;
    return fits;
}

/* Returns the group of 'table' and 'context', which it adds if necessary. */
static struct group *
get_group(struct hmap *groups, struct searched_table *table,
          const struct match *context)
{
    struct minimatch match;
    struct group *g;

    minimatch_init(&match, context);

    uint32_t hash = minimatch_hash(&match, hash_pointer(table, 0));
    HMAP_FOR_EACH_WITH_HASH (g, node, hash, groups) {
        if (g->table == table && minimatch_equal(&g->context, &match)) {
            minimatch_destroy(&match);
            return g;
        }
    }
    g = xzalloc(sizeof *g);
    g->table = table;
    g->context = match;
    g->needs_all = context->wc.masks.conj_id;
    hmap_insert(groups, &g->node, hash);
    return g;
}

/* Adds to 'groups' the flows of 'table' that match wide fields. */
static void
add_table(struct hmap *groups, struct searched_table *table)
{
    for (struct cls_cursor c =
             cls_cursor_start(table->cls, NULL, OVS_VERSION_MAX);
         c.rule && table->is_usable; cls_cursor_advance(&c)) {
        struct test tests[FACTS_MAX_TESTS];
        struct match context;

        if (!is_wide(c.rule->match.mask)) {
            continue;
        }
        table->is_usable = split_rule(c.rule, tests, &context) >= 0;

        struct group *g = get_group(groups, table, &context);
        if (g->n == g->allocated) {
            g->rules = x2nrealloc(g->rules, &g->allocated, sizeof *g->rules);
        }
        g->rules[g->n++] = c.rule;
        g->needs_all |= ovsrcu_get(struct cls_conjunction_set *,
                                   &get_cls_match(c.rule)->conj_set)
                        != NULL;
    }
}

/* Adds a candidate with the 'n' 'tests' to 'c', for 'search'.  Its result is
 * the greatest, so that its result node is also a test that always holds. */
static void
add_candidate(struct candidates *c, struct search *search,
              const struct test tests[], size_t n, uint32_t rank)
{
    struct condition condition = {.n = 0};

    for (size_t i = 0; i < n; i++) {
        search->facts |= UINT64_C(1) << tests[i].fact;
    }
    condition_add(&condition, tests, n);
    candidates_add(c, &condition, 1, rank, UINT32_MAX);
}

/* Adds the nodes for 'c' to 's'.  Returns false if they do not all fit. */
static bool
add_search(struct searches *s, struct search *search, struct candidates *c)
{
    size_t first = MAX(s->graph.size / sizeof(struct marker_node), 1);

    search->root = graph_add_search(&s->graph, c);
    search->n_nodes = search->root ? search->root + 1 - first : 0;
    return !c->is_full && !graph_is_full(&s->graph);
}

static int
compare_priorities(const void *a_, const void *b_)
{
    int a = (*(const struct cls_rule *const *) a_)->priority;
    int b = (*(const struct cls_rule *const *) b_)->priority;

    return a > b ? -1 : a < b;
}

/* Gives 'g' a search of its own, which takes over its context and rules. */
static bool
add_context(struct searches *s, struct group *g)
{
    struct search_context *context = &s->contexts[s->n_contexts];
    struct candidates candidates = {.n = 0};

    g->table->contexts |= 1U << s->n_contexts++;
    minimatch_move(&context->match, &g->context);
    context->rules = g->rules;
    qsort(g->rules, g->n, sizeof *g->rules, compare_priorities);
    for (size_t i = 0; i < g->n; i++) {
        struct test tests[FACTS_MAX_TESTS];
        struct match rest;
        int n = split_rule(g->rules[i], tests, &rest);

        add_candidate(&candidates, &context->search, tests, n, i);
    }
    return add_search(s, &context->search, &candidates);
}

/* Adds the 'n' 'tests' to 'boxes'.  Returns false if they were there. */
static bool
add_shared_box(struct hmap *boxes, const struct test tests[], size_t n)
{
    size_t size = n * sizeof *tests;
    uint32_t hash = hash_bytes(tests, size, 0);
    struct shared_box *box;

    HMAP_FOR_EACH_WITH_HASH (box, node, hash, boxes) {
        if (box->n == n && !memcmp(box->tests, tests, size)) {
            return false;
        }
    }
    box = xmalloc(sizeof *box + size);
    box->n = n;
    memcpy(box->tests, tests, size);
    hmap_insert(boxes, &box->node, hash);
    return true;
}

/* Adds the flows of 'g' to the 'candidates' of the shared search, but for
 * those whose tests are already in 'boxes'. */
static void
share_group(struct searches *s, const struct group *g, struct hmap *boxes,
            struct candidates *candidates)
{
    g->table->has_shared = true;
    for (size_t i = 0; i < g->n; i++) {
        struct test tests[FACTS_MAX_TESTS];
        struct match rest;
        int n = split_rule(g->rules[i], tests, &rest);

        if (add_shared_box(boxes, tests, n)) {
            add_candidate(candidates, &s->shared, tests, n, candidates->n);
        }
    }
}

static int
compare_sizes(const void *a_, const void *b_)
{
    size_t a = (*(const struct group *const *) a_)->n;
    size_t b = (*(const struct group *const *) b_)->n;

    return a > b ? -1 : a < b;
}

/* Adds the searches for 'groups' to 's', and frees the groups.  Returns false
 * if the searches do not all fit. */
static bool
add_groups(struct searches *s, struct hmap *groups)
{
    struct group **sorted = xmalloc(hmap_count(groups) * sizeof *sorted);
    struct hmap boxes = HMAP_INITIALIZER(&boxes);
    struct candidates shared = {.finds_all = true};
    struct shared_box *box;
    struct group *g;
    bool fits = true;
    size_t n = 0;

    HMAP_FOR_EACH_POP(g, node, groups)
    {
        sorted[n++] = g;
    }
    qsort(sorted, n, sizeof *sorted, compare_sizes);
    for (size_t i = 0; i < n; i++) {
        g = sorted[i];
        if (g->table->is_usable && !g->needs_all
            && s->n_contexts < GTPU_N_SEARCHES) {
            fits &= add_context(s, g);
        } else {
            if (g->table->is_usable) {
                share_group(s, g, &boxes, &shared);
            }
            minimatch_destroy(&g->context);
            free(g->rules);
        }
        free(g);
    }
    free(sorted);

    HMAP_FOR_EACH_POP(box, node, &boxes)
    {
        free(box);
    }
    hmap_destroy(&boxes);
    s->terms = xmalloc(shared.n * sizeof *s->terms);
    random_bytes(s->terms, shared.n * sizeof *s->terms);
    return add_search(s, &s->shared, &shared) && fits;
}

static void
searches_destroy(struct searches *s)
{
    for (size_t i = 0; i < s->n_contexts; i++) {
        minimatch_destroy(&s->contexts[i].match);
        free(s->contexts[i].rules);
    }
    ofpbuf_uninit(&s->graph);
    free(s->terms);
    free(s->tables);
    free(s);
}

static struct searches *
searches_create(const struct classifier *const tables[], size_t n)
{
    static uint32_t generation;
    struct hmap groups = HMAP_INITIALIZER(&groups);
    struct searches *s = xzalloc(sizeof *s);

    generation = generation % UINT32_MAX + 1;
    s->generation = generation;
    atomic_init(&s->is_current, true);
    ofpbuf_init(&s->graph, 0);
    s->tables = xcalloc(n, sizeof *s->tables);
    for (size_t i = 0; i < n; i++) {
        if (is_searched(tables[i])) {
            struct searched_table *table = &s->tables[s->n_tables++];

            table->cls = tables[i];
            table->is_usable = true;
            table->has_shared = add_direct_tests(s, table->cls);
            if (!table->has_shared) {
                add_table(&groups, table);
            }
        }
    }
    for (size_t i = 0; i < s->n_direct; i++) {
        s->shared.facts |= UINT64_C(1) << s->direct[i].fact;
    }

    bool fits = add_groups(s, &groups);
    for (size_t i = 0; i < s->n_tables; i++) {
        s->tables[i].is_usable &= fits;
    }
    hmap_destroy(&groups);
    return s;
}

/* Publishes a new generation of searches, for those of the 'n' 'tables' that
 * need any.  The caller must then have the cached flows revalidated. */
void
searches_build(const struct classifier *const tables[], size_t n)
{
    long long int start = time_msec();
    struct searches *old = searches_get();
    struct searches *new = searches_create(tables, n);

    COVERAGE_INC(searches_build);
    if (!new->n_tables) {
        searches_destroy(new);
        new = NULL;
    }
    ovsrcu_set(&published, new);
    if (old) {
        ovsrcu_postpone(searches_destroy, old);
    }
    atomic_store_relaxed(&needs_build, false);
    next_build = time_msec() + PAUSE_FACTOR * (time_msec() - start);
}
