/* SPDX-License-Identifier: Apache-2.0 */

/* A QoS class (5QI and ARP), and the profile key "qfi", which gives the class
 * of packets that have no known session. */

#ifndef PROFILE_QOS_H
#define PROFILE_QOS_H 1

#include "profile/yaml/values.h"
#include "qosmap/gtpu-key.h"

/* Names cannot start with a digit, so the code says "qi" for 5QI and QCI.
 * 5QI 0 is reserved, and stands for an unknown 5QI. */
#define QI_MAX 255
#define ARP_MAX 15

extern const struct value_spec qi_spec, arp_spec;

/* A QoS flow's 5QI and ARP priority level.  0 is "not known". */
struct qos {
    uint8_t qi;
    uint8_t arp;
};

void read_qfi(struct diags *, const struct node *,
              struct qos qos_of_qfi[GTPU_QFI_MAX + 1]);

#endif /* profile/qos.h */
