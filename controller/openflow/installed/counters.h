/* SPDX-License-Identifier: Apache-2.0 */

/* Reports a snapshot's packet counts and meters as JSON, each labelled with
 * what its note says that it counts. */

#ifndef OPENFLOW_INSTALLED_COUNTERS_H
#define OPENFLOW_INSTALLED_COUNTERS_H 1

struct datapath_counts;
struct json;
struct reflect_stats;
struct snapshot;

void counters_put_json(const struct snapshot *, const struct reflect_stats *,
                       const struct datapath_counts *, struct json *object);
struct json *counters_of_rules(const struct reflect_stats *);

#endif /* openflow/installed/counters.h */
