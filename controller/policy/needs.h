/* SPDX-License-Identifier: Apache-2.0 */

/* The parts of a packet that a profile depends on.  A target leaves out the
 * work of finding the others. */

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
