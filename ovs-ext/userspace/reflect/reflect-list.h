/* SPDX-License-Identifier: Apache-2.0 */

/* Lists the reflective rules for a controller, a message at a time. */

#ifndef REFLECT_LIST_H
#define REFLECT_LIST_H 1

#include "ovs-ext/common/session-msg.h"

struct ofpbuf *reflect_list(enum ofp_version, uint16_t bridge,
                            uint32_t first_chain);

#endif /* reflect-list.h */
