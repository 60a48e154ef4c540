/* SPDX-License-Identifier: Apache-2.0 */

/* The profile keys "profiles" and "default-profile".
 *
 * Each entry of "profiles" is a named table from 5QI to marking.  The code
 * calls it a QoS table, since "profile" also means the whole file. */

#ifndef PROFILE_QOS_TABLE_H
#define PROFILE_QOS_TABLE_H 1

#include "profile/marking.h"
#include "profile/preset.h"

#define NAMES_MAX 4096 /* The most profiles, and the most DNNs. */

/* An item of "map". */
struct map_entry {
    struct loc loc;
    struct ranges qis;
    struct ranges arps;
    struct markings markings;
};

struct qos_table {
    char *name;
    struct loc loc;
    const struct preset *preset; /* May be NULL. */
    struct loc preset_loc;
    struct map_entry *entries;
    size_t n_entries;
    struct markings fallback; /* "default". */
};

struct qos_table *read_tables(struct diags *, const struct node *, size_t *n);
const struct qos_table *read_table_name(struct diags *, const struct node *,
                                        const struct qos_table tables[],
                                        size_t n);
const struct qos_table *read_default_table(struct diags *, const struct node *,
                                           const struct qos_table tables[],
                                           size_t n);

void qos_table_destroy(struct qos_table *);

#endif /* profile/qos-table.h */
