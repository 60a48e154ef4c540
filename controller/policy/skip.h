/* SPDX-License-Identifier: Apache-2.0 */

/* The reasons for which a packet is not marked, as counters and "trace" name
 * them. */

#ifndef POLICY_SKIP_H
#define POLICY_SKIP_H 1

enum skip {
    SKIP_NONE,
    SKIP_NOT_IP,
    SKIP_BAD_IP_HEADER,
    SKIP_NO_IP_HEADER,
    SKIP_SNAPPED,
    SKIP_TOO_LONG,
    SKIP_LATER_FRAGMENT,
    SKIP_NOT_GTPU,
    SKIP_BAD_GTPU_HEADER,
    SKIP_BAD_GTPU_EXTENSION,
    SKIP_NOT_G_PDU,
    SKIP_NO_INNER_IP,
    N_SKIPS,
};

const char *skip_name(enum skip);
const char *skip_meaning(enum skip);

#endif /* policy/skip.h */
