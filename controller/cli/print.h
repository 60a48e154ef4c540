/* SPDX-License-Identifier: Apache-2.0 */

/* Prints results to stdout and messages to stderr.  Each function frees what
 * it prints. */

#ifndef CLI_PRINT_H
#define CLI_PRINT_H 1

struct diags;
struct ds;
struct json;

int report_error(char *error);
void print_json(struct json *);
void print_messages(struct ds *);
void print_diags(struct diags *, const char *file_name);

#endif /* cli/print.h */
