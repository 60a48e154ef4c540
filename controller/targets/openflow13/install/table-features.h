/* SPDX-License-Identifier: Apache-2.0 */

/* What a switch says that its tables can do, and whether that is enough for a
 * set of flows.
 *
 * The functions that check return NULL, or an error that the caller must
 * free. */

#ifndef TARGETS_OPENFLOW13_INSTALL_TABLE_FEATURES_H
#define TARGETS_OPENFLOW13_INSTALL_TABLE_FEATURES_H 1

#include "openflow/connection/channel.h"
#include "openvswitch/ofp-table.h"

struct parsed_flow;

#define MAX_TABLES 255

/* All zeros to begin with. */
struct table_features {
    unsigned int n_tables;
    bool has_tables; /* If not, every table is assumed to do anything. */
    unsigned long listed[BITMAP_N_LONGS(MAX_TABLES)];
    struct ofputil_table_features tables[MAX_TABLES];
};

void table_features_request(struct table_features *, struct channel *);
bool table_features_absorb(struct table_features *, enum ofptype,
                           struct ofpbuf *);

bool table_features_has_table(const struct table_features *,
                              unsigned int table);
bool table_features_can_match(const struct table_features *,
                              unsigned int table, enum mf_field_id);
bool table_features_is_ovs(const struct table_features *);

/* What some flows need of their table.  All zeros to begin with. */
struct table_needs {
    size_t n_flows;
    struct mf_bitmap match;
    struct mf_bitmap mask;
    struct mf_bitmap always; /* What every one of them matches on. */
    struct ofputil_table_instruction_features does;
};

void table_needs_add_flow(struct table_needs *, const struct parsed_flow *,
                          enum ofp_version);
void table_needs_add_goto(struct table_needs *, unsigned int table);

char *
table_features_check_table(const struct table_features *, unsigned int table,
                           const struct table_needs *) OVS_WARN_UNUSED_RESULT;
char *table_features_check_room(const struct table_features *,
                                unsigned int table, size_t n_flows,
                                const char *mend) OVS_WARN_UNUSED_RESULT;

#endif /* targets/openflow13/install/table-features.h */
