/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/dnn.h"

#include "lib/suggest.h"
#include "openvswitch/shash.h"
#include "qosmap/session.h"
#include "sset.h"
#include "util.h"

struct reader {
    struct diags *diags;
    const struct qos_table *tables;
    size_t n_tables;
    const struct qos_table *default_table;
    struct shash pools; /* Of "struct dnn"s, by the pool's text. */
};

static void
read_pools(struct reader *r, const struct node *node, struct dnn *dnn)
{
    struct ds text = DS_EMPTY_INITIALIZER;

    if (!node_is_blank(node)) {
        read_prefixes(r->diags, node, "ue-pools", &dnn->pools);
    }
    for (size_t i = 0; i < dnn->pools.n; i++) {
        ds_clear(&text);
        prefix_format(&dnn->pools.items[i], &text);

        const struct dnn *other = shash_find_data(&r->pools, ds_cstr(&text));
        if (!other) {
            shash_add(&r->pools, ds_cstr(&text), dnn);
        } else if (other != dnn) {
            diag_error(r->diags, node->loc,
                       "the pool %s also belongs to \"%s\" on line %u; keep "
                       "it in one",
                       ds_cstr(&text), other->name, other->loc.line);
        }
    }
    ds_destroy(&text);
}

static void
read_dnn(struct reader *r, const struct node *node, struct dnn *dnn)
{
    enum {
        KEY_PROFILE,
        KEY_POOLS,
        KEY_REFLECTIVE,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_PROFILE] = {.name = "profile"},
        [KEY_POOLS] = {.name = "ue-pools"},
        [KEY_REFLECTIVE] = {.name = "reflective"},
        {0},
    };
    const struct node *values[N_KEYS];

    read_keys(r->diags, node, "a DNN", keys, values);
    dnn->table = values[KEY_PROFILE]
                     ? read_table_name(r->diags, values[KEY_PROFILE],
                                       r->tables, r->n_tables)
                     : r->default_table;
    read_pools(r, values[KEY_POOLS], dnn);
    dnn->reflective = read_reflective(r->diags, values[KEY_REFLECTIVE]);
    if (dnn->reflective) {
        dnn->reflective_loc = values[KEY_REFLECTIVE]->loc;
    }
}

/* Sets 'dnn->session_dnn', and reports an error if an earlier member of 'dnns'
 * has the same hash. */
static void
hash_dnn_name(struct reader *r, const struct dnn dnns[], struct dnn *dnn)
{
    char *lower = lower_case(dnn->name);

    dnn->session_dnn = session_dnn_number(lower);
    free(lower);
    for (const struct dnn *other = dnns; other < dnn; other++) {
        if (other->session_dnn == dnn->session_dnn && !r->diags->n_errors) {
            diag_error(r->diags, dnn->loc,
                       "the switch cannot tell this DNN from \"%s\", whose "
                       "name has the same hash; remove one",
                       other->name);
        }
    }
}

/* Reads "dnns", whose entries may name any of the 'n_tables' 'tables'. Returns
 * an array of '*n' DNNs, which the caller must destroy and free. */
struct dnn *
read_dnns(struct diags *diags, const struct node *node,
          const struct qos_table tables[], size_t n_tables,
          const struct qos_table *default_table, size_t *n)
{
    *n = read_mapping(diags, node, "dnns");
    if (!within_limit(diags, node, *n, NAMES_MAX, "DNNs")) {
        *n = 0;
        return NULL;
    }

    struct reader r = {diags, tables, n_tables, default_table,
                       SHASH_INITIALIZER(&r.pools)};
    struct dnn *dnns = xcalloc(*n, sizeof *dnns);
    struct sset names = SSET_INITIALIZER(&names);

    for (size_t i = 0; i < *n; i++) {
        const struct node *key = node->items[2 * i];

        dnns[i].loc = key->loc;
        dnns[i].name = read_name(diags, key, "DNN", &names);
        hash_dnn_name(&r, dnns, &dnns[i]);
        read_dnn(&r, node->items[2 * i + 1], &dnns[i]);
    }
    sset_destroy(&names);
    shash_destroy(&r.pools);
    return dnns;
}

void
dnn_destroy(struct dnn *dnn)
{
    free(dnn->name);
    free(dnn->pools.items);
}

/* Returns the DNN called 'name' among the 'n' 'dnns'.  If there is none,
 * returns NULL and stores an error, for the caller to free, in '*error'. */
const struct dnn *
dnn_find(const struct dnn dnns[], size_t n, const char *name, char **error)
{
    struct suggestion s = {.word = name};

    *error = NULL;
    for (size_t i = 0; i < n; i++) {
        if (!strcasecmp(dnns[i].name, name)) {
            return &dnns[i];
        }
    }
    for (size_t i = 0; i < n; i++) {
        suggestion_offer(&s, dnns[i].name);
    }

    char *hint = n ? suggestion_finish(&s) : xstrdup("add it under \"dnns\"");
    *error = xasprintf("the profile has no DNN \"%s\"; %s", name, hint);
    free(hint);
    return NULL;
}
