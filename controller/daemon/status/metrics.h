/* SPDX-License-Identifier: Apache-2.0 */

/* Formats the daemon's JSON status as metrics in Prometheus's text format. */

#ifndef DAEMON_STATUS_METRICS_H
#define DAEMON_STATUS_METRICS_H 1

struct ds;
struct json;

void metrics_format(const struct json *status, struct ds *);

#endif /* daemon/status/metrics.h */
