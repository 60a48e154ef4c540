/* SPDX-License-Identifier: Apache-2.0 */

/* Which of a bridge's tables can take our flows.
 *
 * The functions that check return NULL, or an error that the caller must free.
 */

#ifndef TARGETS_OPENFLOW13_INSTALL_TABLE_CHOICE_H
#define TARGETS_OPENFLOW13_INSTALL_TABLE_CHOICE_H 1

#include "openflow/update/desired.h"

/* The caller fills in the first four, and zeros the rest. */
struct site {
    const struct layout *layout;
    const struct snapshot *snapshot;
    const struct abilities *abilities;
    enum ofp_version version;

    struct loose_flows claims; /* The caller's, which go in table 0. */

    /* What the bridge has, from site_survey(). */
    size_t n_others[MAX_TABLES];
    uint8_t roles[MAX_TABLES + 1];
    uint16_t top_drop; /* The highest priority that drops in table 0. */
};

/* Flows that share a table. */
struct layer {
    const struct loose_flows *flows;
    struct demands demands;
    unsigned int table;
    unsigned int next; /* The table that they all go on to, or 0. */
};

void layer_init(struct layer *, const struct site *,
                const struct loose_flows *);

void site_survey(struct site *);
bool site_place(const struct site *, struct layer[], size_t n);
bool site_drops_all(const struct site *, const struct loose_flow *);
char *site_check_layer(const struct site *,
                       const struct layer *) OVS_WARN_UNUSED_RESULT;
char *site_check_peak(const struct site *,
                      const struct desired *) OVS_WARN_UNUSED_RESULT;

#endif /* targets/openflow13/install/table-choice.h */
