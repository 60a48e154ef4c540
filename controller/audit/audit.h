/* SPDX-License-Identifier: Apache-2.0 */

/* Audits captures: what they show of a network, and what is wrong with it.
 *
 * The result is one JSON report, which qosmap(1) describes.  The text, the
 * HTML page and the drafted profile are all made from that. */

#ifndef AUDIT_AUDIT_H
#define AUDIT_AUDIT_H 1

#include <stddef.h>

#include "openvswitch/compiler.h"

struct json;
struct profile;

char *audit_captures(char *const names[], size_t n, const struct profile *,
                     const char *in_port,
                     struct json **report) OVS_WARN_UNUSED_RESULT;

#endif /* audit/audit.h */
