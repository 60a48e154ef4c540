/* SPDX-License-Identifier: Apache-2.0 */

/* Builds the JSON of "qosmap subscriber", which qosmap(1) describes.
 *
 * It reads each tunnel as the daemon gives it to the switches, so it shows
 * the result of the merge of all protocols. */

#ifndef DAEMON_SUBSCRIBERS_REPORT_H
#define DAEMON_SUBSCRIBERS_REPORT_H 1

#include "daemon/subscribers/search.h"
#include "targets/session-writer.h"

struct json;
struct policy;

struct subscriber_report {
    struct json *json;

    /* What to ask the switches, for subscriber_report_put_uses(). */
    struct flow_use *uses;
    size_t n_uses;

    /* Private. */
    struct use_owner *owners; /* One for each of 'uses'. */
    size_t allocated;
};

void subscriber_report_init(struct subscriber_report *,
                            const struct subscribers *, const struct tunnels *,
                            const struct policy *);
void subscriber_report_put_uses(struct subscriber_report *,
                                const struct flow_use answers[]);
void subscriber_report_destroy(struct subscriber_report *);

#endif /* daemon/subscribers/report.h */
