/* SPDX-License-Identifier: Apache-2.0 */

/* The list of what an audit has found wrong. */

#ifndef AUDIT_FINDINGS_H
#define AUDIT_FINDINGS_H 1

#include "audit/evidence.h"
#include "openvswitch/compiler.h"

enum severity {
    SEVERITY_ERROR,   /* Traffic gets the wrong service. */
    SEVERITY_WARNING, /* It may, or the capture cannot show that it does not.
                       */
    SEVERITY_NOTE,
};

/* Of one kind.  Those with the fewest packets are left out. */
#define FINDINGS_MAX_OF_KIND 20

struct finding {
    const char *kind;
    enum severity severity;
    bool is_about_voice; /* It comes first among those of its severity. */
    const struct evidence *evidence;
    const char *mend;
    const char *profile; /* The line that mends it, or NULL. */
};

/* Initialize it to all zeros. */
struct findings {
    struct listed_finding *items;
    size_t n;
    size_t allocated;
};

void findings_add(struct findings *, struct finding, const char *format, ...)
    OVS_PRINTF_FORMAT(3, 4);
struct json *findings_finish(struct findings *);

/* The arguments for "%"PRIu64" %s" that say how many G-PDUs 'N' is. */
#define G_PDUS(N) (N), (N) == 1 ? "G-PDU" : "G-PDUs"

#endif /* audit/findings.h */
