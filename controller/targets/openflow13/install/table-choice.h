/* SPDX-License-Identifier: Apache-2.0 */

/* Which of a bridge's tables can take our flows.
 *
 * The functions that check return NULL, or an error that the caller must free.
 */

#ifndef TARGETS_OPENFLOW13_INSTALL_TABLE_CHOICE_H
#define TARGETS_OPENFLOW13_INSTALL_TABLE_CHOICE_H 1

#include "openflow/update/desired.h"
#include "targets/openflow13/install/table-features.h"

/* The caller fills in the first three, and zeros the rest. */
struct table_survey {
    const struct layout *layout;
    const struct snapshot *snapshot;
    const struct table_features *features;

    struct flow_list claims; /* The caller's, which go in table 0. */

    /* What the bridge has, from table_survey_init(). */
    size_t n_others[MAX_TABLES];
    uint8_t roles[MAX_TABLES + 1];
    uint16_t top_drop; /* The highest priority that drops in table 0. */
};

/* Flows that share a table. */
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
