/* SPDX-License-Identifier: Apache-2.0 */

/* Loads the rows of the table Session that meet a condition.
 *
 * For a monitor's initial contents, ovsdb-server copies the whole table before
 * it tests the condition, and serves nobody meanwhile.  For a change of the
 * condition it only tests the rows, which is many times faster.  So a
 * selection starts with no rows and then changes its condition.  Its user
 * still sees one update with the whole contents.
 *
 * This works once for each struct ovsdb_cs, which would ask for the last
 * condition in its next monitor. */

#ifndef SESSIONS_STORE_SELECTION_H
#define SESSIONS_STORE_SELECTION_H 1

#include "ovsdb-cs.h"

struct selection {
    enum {
        SELECTION_UNUSED,
        SELECTION_REQUESTED, /* The monitor's reply is yet to come. */
        SELECTION_LOADING,
        SELECTION_LOADED,
    } state;

    /* While loading. */
    unsigned int seqno; /* Of the condition. */
    struct ovs_list updates;
};

void selection_init(struct selection *);
void selection_reset(struct selection *);

void selection_request(struct selection *, struct json *request);
void selection_run(struct selection *, struct ovsdb_cs *,
                   const struct json *where, struct ovs_list *events);

#endif /* sessions/store/selection.h */
