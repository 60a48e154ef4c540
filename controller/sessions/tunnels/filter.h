/* SPDX-License-Identifier: Apache-2.0 */

/* Conditions that select sessions, for the commands and for the daemon that
 * answers them. */

#ifndef SESSIONS_TUNNELS_FILTER_H
#define SESSIONS_TUNNELS_FILTER_H 1

#include "sessions/model/session.h"

struct json;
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

bool session_filter_has_flow(const struct session_filter *);
bool session_filter_has_facts(const struct session_filter *);
bool session_filter_matches(const struct session_filter *,
                            const struct session *, const struct tunnels *);

struct json *session_filter_to_json(const struct session_filter *);
bool session_filter_from_json(const struct json *, struct session_filter *);

#endif /* sessions/tunnels/filter.h */
