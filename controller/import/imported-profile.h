/* SPDX-License-Identifier: Apache-2.0 */

/* The profile that an importer builds, and its output as YAML. */

#ifndef IMPORT_IMPORTED_PROFILE_H
#define IMPORT_IMPORTED_PROFILE_H 1

#include "openvswitch/shash.h"
#include "profile/profile.h"
#include "svec.h"

struct imported_entry {
    struct qos qos;
    struct markings markings;
};

struct imported_table {
    const char *name;
    struct imported_entry *entries;
    size_t n_entries;
    size_t allocated;
};

struct imported_profile {
    struct shash tables;   /* Of "struct imported_table"s. */
    struct shash dnns;     /* Each DNN's table name. */
    struct svec omissions; /* Commands that were not imported. */

    /* For traffic of no known DNN.  NULL leaves that traffic unmarked. */
    const struct imported_table *default_table;
};

void imported_profile_init(struct imported_profile *);
void imported_profile_destroy(struct imported_profile *);

struct imported_table *imported_profile_get_table(struct imported_profile *,
                                                  const char *name);
struct markings *imported_table_get_entry(struct imported_table *, struct qos);
void imported_table_remove_qi(struct imported_table *, unsigned int qi);
void imported_table_inherit(struct imported_table *,
                            const struct imported_table *base);

void imported_profile_format(const struct imported_profile *, struct ds *);

#endif /* import/imported-profile.h */
