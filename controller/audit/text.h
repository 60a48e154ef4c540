/* SPDX-License-Identifier: Apache-2.0 */

/* Formats the report of an audit as text for people. */

#ifndef AUDIT_TEXT_H
#define AUDIT_TEXT_H 1

struct ds;
struct json;

void audit_format(const struct json *report, struct ds *);

#endif /* audit/text.h */
