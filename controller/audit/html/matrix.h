/* SPDX-License-Identifier: Apache-2.0 */

/* Draws an audit's classes against their DSCPs. */

#ifndef AUDIT_HTML_MATRIX_H
#define AUDIT_HTML_MATRIX_H 1

struct ds;
struct json;

void html_put_matrices(const struct json *report, struct ds *);

#endif /* audit/html/matrix.h */
