/* SPDX-License-Identifier: Apache-2.0 */

/* Finds which parts of a packet a profile depends on, so that a target can
 * skip the work of parsing and matching the rest. */

#ifndef POLICY_NEEDS_H
#define POLICY_NEEDS_H 1

#include <stdbool.h>

struct profile;

struct needs {
    unsigned int traffic; /* A 1-bit for each "enum traffic" to look at. */
    bool direction;
    bool user_ip; /* The user's IP header. */
    bool user_l4; /* The user's protocol and ports. */
};

struct needs needs_of_profile(const struct profile *);

#endif /* policy/needs.h */
