/* SPDX-License-Identifier: Apache-2.0 */

/* A local copy of the table Session, which the server's monitor updates keep
 * current. */

#ifndef SESSIONS_STORE_REPLICA_H
#define SESSIONS_STORE_REPLICA_H 1

#include "openvswitch/hmap.h"
#include "openvswitch/uuid.h"
#include "ovsdb-data.h"
#include "sessions/store/row.h"

/* One row of the table. */
struct record {
    struct hmap_node uuid_node;
    struct hmap_node name_node;
    struct uuid uuid;
    struct row *row;
    struct ovsdb_datum external_ids;
    unsigned int load; /* The last load that included the row. */
    bool is_bad;       /* The row is not a valid session. */
};

/* In the middle of an update, two records may have one name. */
struct replica {
    struct hmap by_uuid;
    struct hmap by_name;
    unsigned int load; /* Counts the loads of the whole table. */
    size_t n_reloaded; /* Rows that the last load had again. */
    size_t n_bad;
};

void replica_init(struct replica *);
void replica_destroy(struct replica *);

struct record *replica_find(const struct replica *, const char *name);
struct json *replica_external_ids(const struct record *);
void replica_set_bad(struct replica *, struct record *, bool);

/* replica_update() and replica_end_load() add to 'touched' the name of each
 * row that is inserted, deleted or changed. */
bool replica_update(struct replica *, const char *uuid,
                    const struct json *row_update2, struct svec *touched);
void replica_start_load(struct replica *);
bool replica_is_missing(const struct replica *, const struct record *);
void replica_end_load(struct replica *, struct svec *touched);

#endif /* sessions/store/replica.h */
