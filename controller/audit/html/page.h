/* SPDX-License-Identifier: Apache-2.0 */

/* Formats an audit's report as one HTML page, which has no script and loads
 * nothing.  page.css is its style sheet. */

#ifndef AUDIT_HTML_PAGE_H
#define AUDIT_HTML_PAGE_H 1

struct ds;
struct json;

void audit_format_html(const struct json *report, struct ds *);

#endif /* audit/html/page.h */
