/* SPDX-License-Identifier: Apache-2.0 */

/* Copies a YAML document without its secrets. */

#ifndef PROFILE_YAML_REDACT_H
#define PROFILE_YAML_REDACT_H 1

#include <stddef.h>

struct ds;

void redact_document(const void *data, size_t size, struct ds *);

#endif /* profile/yaml/redact.h */
