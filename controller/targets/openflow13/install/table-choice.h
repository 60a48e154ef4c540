/* SPDX-License-Identifier: Apache-2.0 */

/* Chooses which of a bridge's tables take our flows.
 *
 * The functions that check return NULL, or an error that the caller must
 * free. */

#ifndef TARGETS_OPENFLOW13_INSTALL_TABLE_CHOICE_H
#define TARGETS_OPENFLOW13_INSTALL_TABLE_CHOICE_H 1

#include "openflow/update/desired.h"
#include "targets/openflow13/install/table-features.h"

/* What a bridge's tables hold and can do.  The caller fills in the first three
 * members, zeros the rest, and calls table_survey_init(). */
struct table_survey {
    const struct layout *layout;
    const struct snapshot *snapshot;
    const struct table_features *features;

    struct flow_list claims; /* Added by the caller.  They go in table 0. */

    /* What the bridge has, from table_survey_init(). */
    size_t n_others[MAX_TABLES];   /* How many flows are not ours. */
    uint8_t roles[MAX_TABLES + 1]; /* ROLE_* bits for our flows. */
    uint16_t top_drop; /* The highest priority that drops in table 0. */
};

/* A set of our flows that goes in one table. */
struct layer {
    const struct flow_list *flows;
    struct table_needs needs;
    unsigned int table;
    unsigned int next; /* The table that they all go on to, or 0. */
};

void layer_init(struct layer *, const struct table_survey *,
                const struct flow_list *);

void table_survey_init(struct table_survey *);
bool table_survey_place(const struct table_survey *, struct layer[], size_t n);
bool table_survey_drops_all(const struct table_survey *,
                            const struct parsed_flow *);
char *table_survey_check_layer(const struct table_survey *,
                               const struct layer *) OVS_WARN_UNUSED_RESULT;
char *table_survey_check_peak(const struct table_survey *,
                              const struct desired *) OVS_WARN_UNUSED_RESULT;

#endif /* targets/openflow13/install/table-choice.h */
