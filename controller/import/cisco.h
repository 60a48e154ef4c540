/* SPDX-License-Identifier: Apache-2.0 */

/* Turns the configuration of a Cisco SMF or of StarOS into a profile. */

#ifndef IMPORT_CISCO_H
#define IMPORT_CISCO_H 1

#include <stdbool.h>
#include <stddef.h>

struct diags;
struct ds;

bool import_cisco(const void *data, size_t size, struct ds *yaml,
                  struct diags *);

#endif /* import/cisco.h */
