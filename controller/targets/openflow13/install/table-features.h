/* SPDX-License-Identifier: Apache-2.0 */

/* What a switch says that its tables and meters can do, and whether that is
 * enough for some flows.
 *
 * The functions that check return NULL, or an error that the caller must free.
 */

#ifndef TARGETS_OPENFLOW13_INSTALL_TABLE_FEATURES_H
#define TARGETS_OPENFLOW13_INSTALL_TABLE_FEATURES_H 1

#include "openflow/connection/channel.h"
#include "openvswitch/ofp-meter.h"
#include "openvswitch/ofp-table.h"

struct loose_flow;

#define MAX_TABLES 255

/* All zeros to begin with. */
struct abilities {
    struct ofputil_meter_features meters;

    bool asked; /* For the rest. */
    unsigned int n_tables;
    bool has_tables; /* If not, they are taken on trust. */
    unsigned long listed[BITMAP_N_LONGS(MAX_TABLES)];
    struct ofputil_table_features tables[MAX_TABLES];
};

void abilities_request(struct abilities *, struct channel *);
bool abilities_absorb(struct abilities *, enum ofptype, struct ofpbuf *);

bool abilities_have_table(const struct abilities *, unsigned int table);
bool abilities_can_match(const struct abilities *, unsigned int table,
                         enum mf_field_id);
bool abilities_show_ovs(const struct abilities *);

/* What some flows need of their table.  All zeros to begin with. */
struct demands {
    size_t n_flows;
    struct mf_bitmap match;
    struct mf_bitmap mask;
    struct mf_bitmap always; /* What every one of them matches on. */
    struct ofputil_table_instruction_features does;
};

void demands_add_flow(struct demands *, const struct loose_flow *,
                      enum ofp_version);
void demands_add_goto(struct demands *, unsigned int table);

char *abilities_check_table(const struct abilities *, unsigned int table,
                            const struct demands *) OVS_WARN_UNUSED_RESULT;
char *abilities_check_room(const struct abilities *, unsigned int table,
                           size_t n_flows,
                           const char *mend) OVS_WARN_UNUSED_RESULT;
char *abilities_check_meters(const struct abilities *) OVS_WARN_UNUSED_RESULT;

#endif /* targets/openflow13/install/table-features.h */
