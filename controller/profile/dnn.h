/* SPDX-License-Identifier: Apache-2.0 */

/* The key "dnns": the data networks, and the table and pools of each. */

#ifndef PROFILE_DNN_H
#define PROFILE_DNN_H 1

#include "profile/qos-table.h"
#include "profile/reflective.h"

struct dnn {
    char *name;
    uint32_t session_dnn; /* As the session table has the name. */
    struct loc loc;
    const struct qos_table *table;
    struct prefixes pools;
    enum reflective reflective;
    struct loc reflective_loc;
};

void read_dnns(struct diags *, const struct node *, const struct shash *tables,
               struct profile *);
void dnn_destroy(struct dnn *);

const struct dnn *profile_find_dnn(const struct profile *, const char *name,
                                   char **error);

#endif /* profile/dnn.h */
