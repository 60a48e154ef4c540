/* SPDX-License-Identifier: Apache-2.0 */

/* Draws the rate of each of an audit's classes over time. */

#ifndef AUDIT_HTML_RATES_H
#define AUDIT_HTML_RATES_H 1

struct ds;
struct json;

void html_put_rates(const struct json *report, struct ds *);

#endif /* audit/html/rates.h */
