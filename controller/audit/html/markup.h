/* SPDX-License-Identifier: Apache-2.0 */

/* Writes text, numbers and classes as HTML. */

#ifndef AUDIT_HTML_MARKUP_H
#define AUDIT_HTML_MARKUP_H 1

#include <stdbool.h>

struct ds;
struct json;

void html_put_text(const char *before, const char *text, const char *after,
                   struct ds *);
void html_put_count(long long int, struct ds *);
void html_put_share(long long int part, long long int whole, struct ds *);
void html_put_seconds(double, struct ds *);
void html_put_rate(double bits_per_second, struct ds *);

/* A "row" is an item of the report's "traffic" or of its rates' "series". */
bool rows_have_same_class(const struct json *, const struct json *);
void html_put_class(const struct json *row, int n_rows, struct ds *);
void html_put_direction(const struct json *row, struct ds *);

#endif /* audit/html/markup.h */
