/* SPDX-License-Identifier: Apache-2.0 */

/* The nodes that a survey has found, and what a profile must say of them. */

#ifndef AUDIT_NODES_H
#define AUDIT_NODES_H 1

#include "audit/survey.h"
#include "audit/translations.h"

void nodes_put_json(const struct survey *, const struct translations *,
                    struct json *report);

#endif /* audit/nodes.h */
