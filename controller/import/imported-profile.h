/* SPDX-License-Identifier: Apache-2.0 */

/* A profile in the making, and its YAML. */

#ifndef IMPORT_IMPORTED_PROFILE_H
#define IMPORT_IMPORTED_PROFILE_H 1

#include "openvswitch/shash.h"
#include "profile/profile.h"
#include "svec.h"

struct draft_entry {
    struct qos qos;
    struct markings markings;
};

struct draft_table {
    const char *name;
    struct draft_entry *entries;
    size_t n_entries;
    size_t allocated;
};

struct draft {
    struct shash tables;   /* Of "struct draft_table"s. */
    struct shash dnns;     /* Of the names of tables. */
    struct svec omissions; /* What could not be carried over. */

    /* For traffic of no known DNN.  If NULL, that stays unmarked. */
    const struct draft_table *default_table;
};

void draft_init(struct draft *);
void draft_destroy(struct draft *);

struct draft_table *draft_get_table(struct draft *, const char *name);
struct markings *draft_get_entry(struct draft_table *, struct qos);
void draft_remove_qi(struct draft_table *, unsigned int qi);
void draft_inherit(struct draft_table *, const struct draft_table *base);

void draft_format(const struct draft *, struct ds *);

#endif /* import/imported-profile.h */
