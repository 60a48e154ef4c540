/* SPDX-License-Identifier: Apache-2.0 */

/* Settles why each G-PDU without a class has none, now that the whole capture
 * is known, and makes a finding of each reason. */

#ifndef AUDIT_DIAGNOSIS_H
#define AUDIT_DIAGNOSIS_H 1

#include "audit/findings.h"
#include "audit/survey.h"
#include "audit/translations.h"

struct json *diagnose(const struct survey *, struct translations *,
                      struct findings *);

#endif /* audit/diagnosis.h */
