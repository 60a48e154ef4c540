/* SPDX-License-Identifier: Apache-2.0 */

/* What a profile means: which marking goes with which class of traffic. */

#ifndef POLICY_POLICY_H
#define POLICY_POLICY_H 1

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

const struct dnn *policy_find_dnn(const struct profile *,
                                  const struct prefix *address);
const struct dnn *policy_find_dnn_of_any(const struct profile *,
                                         const struct prefix addresses[],
                                         size_t n);
const struct dnn *policy_find_session_dnn(const struct profile *,
                                          const struct gtpu_key *);

/* The classes that a G-PDU can have without a session, unknown aside, sorted.
 */
struct classes {
    struct qos items[(GTPU_QFI_MAX + 1) + (DSCP_MAX + 1) + 1]; /* One spare. */
    size_t n;
};

void policy_get_classes(const struct profile *, struct classes *);
bool *policy_get_used_tables(const struct profile *, bool with_sessions);

/* For each 5QI, a 1-bit for each ARP.  Bit 0 is for the unknown one. */
struct class_set {
    uint16_t arps[QI_MAX + 1];
};

uint16_t policy_get_arps(const struct entry *);
void policy_add_named_classes(const struct qos_table *, struct class_set *);
void policy_get_counted_classes(const struct profile *, struct class_set *);

/* What has to be known of a packet in order to mark it. */
struct needs {
    unsigned int traffic; /* A 1-bit for each "enum traffic" to look at. */
    bool direction;
    bool user_ip; /* The user's IP header. */
    bool user_l4; /* The user's protocol and ports. */
};

struct needs policy_get_needs(const struct profile *);

#endif /* policy/policy.h */
