/* SPDX-License-Identifier: Apache-2.0 */

/* Composes OVSDB operations on the table Session, and reads their results (RFC
 * 7047 5.2).
 *
 * These functions take ownership of their JSON arguments, except for 'ops' and
 * those that are const. */

#ifndef SESSIONS_STORE_OP_H
#define SESSIONS_STORE_OP_H 1

#include <stdbool.h>
#include <stddef.h>

struct json;
struct jsonrpc_msg;
struct row;

struct json *op_create(const char *op, struct json *where, struct json *row);
struct json *op_equals(const char *column, struct json *value);
void op_add_write(struct json *ops, struct json *where, const struct row *old,
                  const struct row *new, struct json *external_ids,
                  bool has_old_schema);

long long int op_count(const struct json *result);
char *op_find_error(const struct jsonrpc_msg *reply, size_t n_ops,
                    size_t *failed);

#endif /* sessions/store/op.h */
