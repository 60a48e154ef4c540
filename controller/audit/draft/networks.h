/* SPDX-License-Identifier: Apache-2.0 */

/* Shortens a long list of addresses to a few networks. */

#ifndef AUDIT_DRAFT_NETWORKS_H
#define AUDIT_DRAFT_NETWORKS_H 1

#include "lib/sets.h"

struct json;

struct prefixes networks_summarize(const struct json *list,
                                   const struct json *const others[],
                                   size_t n_others);

#endif /* audit/draft/networks.h */
