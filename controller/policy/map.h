/* SPDX-License-Identifier: Apache-2.0 */

/* What a profile means: which marking goes with which class of traffic. */

#ifndef POLICY_MAP_H
#define POLICY_MAP_H 1

#include "profile/profile.h"

/* Where a marking comes from, in order of precedence. */
enum source {
    SOURCE_RULE,
    SOURCE_DEMOTION,
    SOURCE_REFLECTION,
    SOURCE_SESSION,
    SOURCE_ARP_ENTRY,
    SOURCE_ENTRY,
    SOURCE_PRESET,
    SOURCE_DEFAULT,
    SOURCE_NONE,
};

const char *source_name(enum source);

struct choice {
    struct dscp_mark mark;
    enum source source;
    struct loc loc; /* Line 0 if the profile does not give the marking. */
};

struct choice policy_lookup(const struct qos_table *, struct qos,
                            enum direction, enum header);

bool policy_guesses_gbr(const struct profile *);

const struct dnn *policy_find_dnn(const struct profile *,
                                  const struct prefix *address);
const struct dnn *policy_find_dnn_of_any(const struct profile *,
                                         const struct prefix addresses[],
                                         size_t n);
const struct dnn *policy_find_session_dnn(const struct profile *,
                                          const struct gtpu_key *);
bool *policy_get_used_tables(const struct profile *, bool with_sessions);

#endif /* policy/map.h */
