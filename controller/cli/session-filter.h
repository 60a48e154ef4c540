/* SPDX-License-Identifier: Apache-2.0 */

/* Parses the options that describe a session.  "sessions" and "session-del"
 * use them as conditions, and "session-add" as the values to store. */

#ifndef CLI_SESSION_FILTER_H
#define CLI_SESSION_FILTER_H 1

#include "cli/args.h"
#include "sessions/model/session.h"

struct tunnels;

/* What was not given is NULL or zero, except as noted. */
struct session_filter {
    const char *name;
    enum origin origin; /* N_ORIGINS if not given. */
    char dnn[SESSION_MAX_DNN + 1];
    struct prefix ue_address;
    const char *node; /* Empty for none. */
    bool has_reflective;
    bool reflective;

    /* Of one QoS flow. */
    struct prefix address;
    bool has_teid; /* Or a GRE key, as 'realm' says. */
    uint32_t teid;
    uint32_t realm;
    uint8_t qfi; /* SESSION_ANY_QFI if not given. */
    struct qos qos;
};

void session_filter_parse(const struct args *, struct session_filter *);
bool session_filter_has_flow(const struct session_filter *);
bool session_filter_has_facts(const struct session_filter *);
bool session_filter_matches(const struct session_filter *,
                            const struct session *, const struct tunnels *);

#endif /* cli/session-filter.h */
