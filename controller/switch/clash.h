/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the flows of others that a program would disturb or be disturbed by.
 *
 * The checks return NULL, or an error that the caller must free. */

#ifndef SWITCH_CLASH_H
#define SWITCH_CLASH_H 1

#include "switch/bridge.h"

struct layout;

bool flow_is_ours(const struct ofputil_flow_stats *);

char *clash_check_layout(const struct flow_dump *,
                         const struct layout *) OVS_WARN_UNUSED_RESULT;
char *clash_check_hook(const struct flow_dump *,
                       const struct minimatch *hook) OVS_WARN_UNUSED_RESULT;

#endif /* switch/clash.h */
