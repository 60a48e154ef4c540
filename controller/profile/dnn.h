/* SPDX-License-Identifier: Apache-2.0 */

/* The profile key "dnns": the data networks (APNs in 4G), each with its
 * marking table and UE address pools. */

#ifndef PROFILE_DNN_H
#define PROFILE_DNN_H 1

#include "profile/qos-table.h"
#include "profile/reflective.h"

struct dnn {
    char *name;
    uint32_t session_dnn; /* The name's hash, as in the session table. */
    struct loc loc;
    const struct qos_table *table;
    struct prefixes pools;
    enum reflective reflective;
    struct loc reflective_loc;
};

struct dnn *read_dnns(struct diags *, const struct node *,
                      const struct qos_table tables[], size_t n_tables,
                      const struct qos_table *default_table, size_t *n);
void dnn_destroy(struct dnn *);

const struct dnn *dnn_find(const struct dnn dnns[], size_t n, const char *name,
                           char **error);

#endif /* profile/dnn.h */
