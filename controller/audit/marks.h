/* SPDX-License-Identifier: Apache-2.0 */

/* Finds what is wrong with the DSCPs on the wire. */

#ifndef AUDIT_MARKS_H
#define AUDIT_MARKS_H 1

#include "audit/findings.h"
#include "audit/survey.h"

void marks_judge(const struct survey *, struct findings *);

#endif /* audit/marks.h */
