/* SPDX-License-Identifier: Apache-2.0 */

/* The types of the PMIPv6 mobility options that learn/pmipv6/ reads, besides
 * the QoS option.  They are here because a profile must not give the draft's
 * QoS option a number that learning needs. */

#ifndef PROFILE_MOBILITY_OPTION_H
#define PROFILE_MOBILITY_OPTION_H 1

#include <stdbool.h>

enum mobility_option {
    MOBILITY_PAD1 = 0,
    MOBILITY_ALTERNATE_CARE_OF = 3,
    MOBILITY_NODE_IDENTIFIER = 8,
    MOBILITY_SERVICE_SELECTION = 20,
    MOBILITY_HOME_PREFIX = 22,
    MOBILITY_HANDOFF_INDICATOR = 23,
    MOBILITY_GRE_KEY = 33,
    MOBILITY_IPV4_REQUEST = 36,
    MOBILITY_IPV4_REPLY = 37,
    MOBILITY_REDIRECT = 47,
    MOBILITY_ALTERNATE_IPV4_CARE_OF = 49,
    MOBILITY_LMA_USER_PLANE = 59,
};

static inline bool
mobility_option_is_needed(enum mobility_option type)
{
    /* With no "default", the compiler warns of a missing case. */
    switch (type) {
    case MOBILITY_PAD1:
    case MOBILITY_ALTERNATE_CARE_OF:
    case MOBILITY_NODE_IDENTIFIER:
    case MOBILITY_SERVICE_SELECTION:
    case MOBILITY_HOME_PREFIX:
    case MOBILITY_HANDOFF_INDICATOR:
    case MOBILITY_GRE_KEY:
    case MOBILITY_IPV4_REQUEST:
    case MOBILITY_IPV4_REPLY:
    case MOBILITY_LMA_USER_PLANE:
        return true;

    /* Peers that use these numbers for QoS do not speak RFC 6463. */
    case MOBILITY_REDIRECT:
    case MOBILITY_ALTERNATE_IPV4_CARE_OF:
        break;
    }
    return false;
}

#endif /* profile/mobility-option.h */
