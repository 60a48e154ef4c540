/* SPDX-License-Identifier: Apache-2.0 */

/* The operator's profile, parsed and checked: one immutable object with one
 * lifetime.
 *
 * Each of the file's larger keys has its own module in this folder, with its
 * type and its parser. */

#ifndef PROFILE_PROFILE_H
#define PROFILE_PROFILE_H 1

#include "profile/boundary.h"
#include "profile/dnn.h"
#include "profile/enforce.h"
#include "profile/guarantee.h"
#include "profile/learn.h"
#include "profile/nodes.h"
#include "profile/qos-table.h"
#include "profile/radios.h"
#include "profile/rule.h"

#define PROFILE_VERSION 1

struct profile {
    struct prefixes gateways;
    struct loc gateways_loc;

    /* The UDP ports of GTP-U besides GTPU_PORT, in order. */
    uint16_t gtpu_ports[GTPU_PORTS_MAX];
    size_t n_gtpu_ports;
    struct loc gtpu_ports_loc; /* Line 0 if there are none. */

    struct qos qos_of_qfi[GTPU_QFI_MAX + 1];
    const struct preset *qi_from_dscp; /* May be NULL. */
    struct loc qfi_loc;
    struct loc qi_from_dscp_loc;

    struct qos_table *tables;
    size_t n_tables;
    const struct qos_table *default_table;

    struct dnn *dnns;
    size_t n_dnns;

    struct rule *rules;
    size_t n_rules;

    struct boundary *boundaries;
    size_t n_boundaries;

    struct learn_config learn;
    struct nodes nodes;
    struct radios radios;
    struct enforcement enforce;
    struct guarantee guarantee;

    bool reflects;                /* Whether any DNN is reflective. */
    struct reflection reflection; /* Only its limits are set. */
    struct loc reflection_loc;

    unsigned int named_traffic; /* TRAFFIC_OF_* in any rule or boundary. */

    /* Whether the switch must recognize the tunnels of TRAFFIC_OF_ENCAP.  If
     * not, it treats their packets as plain IP. */
    bool sees_encap;
};

struct profile *profile_parse(const void *data, size_t size, struct diags *);
void profile_destroy(struct profile *);

/* Returns the number of 'dnn', from 1, or 0 if it is NULL. */
static inline uint32_t
profile_dnn_number(const struct profile *profile, const struct dnn *dnn)
{
    return dnn ? dnn - profile->dnns + 1 : 0;
}

/* Returns the table for the packets of 'dnn', which may be NULL. */
static inline const struct qos_table *
profile_dnn_table(const struct profile *profile, const struct dnn *dnn)
{
    return dnn ? dnn->table : profile->default_table;
}

#endif /* profile/profile.h */
