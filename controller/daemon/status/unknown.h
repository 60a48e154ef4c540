/* SPDX-License-Identifier: Apache-2.0 */

/* The list of "qosmap status --unknown": a bridge's busiest tunnels without a
 * class, and the reason for each. */

#ifndef DAEMON_STATUS_UNKNOWN_H
#define DAEMON_STATUS_UNKNOWN_H 1

struct datapath_counts;
struct ds;
struct json;
struct learner;
struct policy;
struct tunnels;

/* What qosmapd finds the reasons by. */
struct unknown_context {
    const struct policy *policy;
    const struct tunnels *tunnels;
    const struct learner *learner;
};

void unknown_put_json(const struct datapath_counts *,
                      const struct unknown_context *, struct json *bridge);
void unknown_format(const struct json *status, struct ds *);

#endif /* daemon/status/unknown.h */
