/* SPDX-License-Identifier: Apache-2.0 */

/* Finds out why the kernel has denied this process something, for an error
 * message. */

#ifndef LIB_PERMISSION_H
#define LIB_PERMISSION_H 1

#include <stdbool.h>

/* The cause of a denial that neither owners nor capabilities explain. */
#define PERMISSION_POLICY "a security policy or the container forbids it"

bool permission_has_capability(unsigned int capability);
char *permission_file_error(const char *verb, const char *name);
char *permission_connect_error(const char *target);

#endif /* lib/permission.h */
