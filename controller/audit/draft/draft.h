/* SPDX-License-Identifier: Apache-2.0 */

/* Drafts a profile from an audit's report, for "qosmap init".
 *
 * The draft takes every class from signalling, and trusts only the nodes that
 * the report found to exchange it.  What the capture does not prove appears
 * at most in a comment. */

#ifndef AUDIT_DRAFT_DRAFT_H
#define AUDIT_DRAFT_DRAFT_H 1

struct ds;
struct json;

#define DRAFT_PRESET "diffserv"
#define DRAFT_INTERFACE "mirror0" /* The mirror's name in the manual. */

const char *draft_get_warning(const struct json *report);
void draft_format(const struct json *report, const char *interface,
                  struct ds *);

#endif /* audit/draft/draft.h */
