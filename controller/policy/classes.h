/* SPDX-License-Identifier: Apache-2.0 */

/* Lists the QoS classes (5QI and ARP) that a profile's tables name, and those
 * that it can give to a packet without a session. */

#ifndef POLICY_CLASSES_H
#define POLICY_CLASSES_H 1

#include "profile/profile.h"

/* The known classes that a G-PDU can have without a session, sorted. */
struct classes {
    struct qos items[(GTPU_QFI_MAX + 1) + (DSCP_MAX + 1)
                     + 1]; /* With room to add one. */
    size_t n;
};

void policy_get_classes(const struct profile *, struct classes *);
bool policy_guesses_gbr(const struct profile *);

/* For each 5QI, a 1-bit for each ARP.  Bit 0 is for an unknown ARP. */
struct class_set {
    uint16_t arps[QI_MAX + 1];
};

uint16_t policy_get_arps(const struct map_entry *);
void policy_add_named_classes(const struct qos_table *, struct class_set *);
void policy_get_counted_classes(const struct profile *, struct class_set *);

#endif /* policy/classes.h */
