/* SPDX-License-Identifier: Apache-2.0 */

/* A bridge's counts, by what its notes say that they count. */

#ifndef OPENFLOW_INSTALLED_COUNTERS_H
#define OPENFLOW_INSTALLED_COUNTERS_H 1

struct json;
struct reflect_stats;
struct snapshot;

void counters_put_json(const struct snapshot *, const struct reflect_stats *,
                       struct json *object);
struct json *counters_of_rules(const struct reflect_stats *);

#endif /* openflow/installed/counters.h */
