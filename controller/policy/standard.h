/* SPDX-License-Identifier: Apache-2.0 */

/* The standardized 5QIs (TS 23.501, table 5.7.4-1). */

#ifndef POLICY_STANDARD_H
#define POLICY_STANDARD_H 1

#include <stdbool.h>

struct standard_qi {
    unsigned int qi;
    unsigned int priority; /* Lower is more urgent. */
    unsigned int delay_ms;
    int error_exponent; /* The packet error rate is 10 to this power. */
    const char *resource_type;
    const char *use;
};

const struct standard_qi *standard_qi_find(unsigned int qi);
bool standard_qi_is_gbr(unsigned int qi);
bool standard_qi_is_non_gbr(unsigned int qi);

#endif /* policy/standard.h */
