/* SPDX-License-Identifier: Apache-2.0 */

/* A flow's class, and the keys "qfi" and "5qi-from-dscp", which give one to a
 * packet without a session. */

#ifndef PROFILE_QOS_H
#define PROFILE_QOS_H 1

#include "profile/yaml/values.h"
#include "qosmap/gtpu-key.h"

/* Names cannot start with a digit, so the code says "qi" for 5QI and QCI.
 * 5QI 0 is reserved, and stands for one that is not known. */
#define QI_MAX 255
#define ARP_MAX 15

extern const struct value_spec qi_spec, arp_spec;

/* A flow's 5QI and ARP priority level.  0 is "not known". */
struct qos {
    uint8_t qi;
    uint8_t arp;
};

void read_qfi(struct diags *, const struct node *,
              struct qos qos_of_qfi[GTPU_QFI_MAX + 1]);

#endif /* profile/qos.h */
