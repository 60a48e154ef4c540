/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the kinds of traffic that a profile gives each outer DSCP to.
 *
 * A kind follows from a 5QI's standard characteristics.  RFC 4594 decides only
 * where the profile does not tell what traffic has a DSCP. */

#ifndef EXPORT_DSCP_USES_H
#define EXPORT_DSCP_USES_H 1

#include "bitmap.h"
#include "profile/profile.h"

/* From the most urgent to the least. */
enum queue_kind {
    QUEUE_VOICE,       /* Goes first, and never exceeds its share. */
    QUEUE_CONTROL,     /* Routing protocols, ARP and neighbor discovery. */
    QUEUE_SIGNALLING,  /* That of IMS, and the mobile network's own. */
    QUEUE_REAL_TIME,   /* GBR, within 50 ms. */
    QUEUE_VIDEO,       /* Any other GBR. */
    QUEUE_DATA,        /* Non-GBR, with priority over best effort. */
    QUEUE_BEST_EFFORT, /* Also takes each DSCP that no other queue has. */
    QUEUE_LOWER_EFFORT,
    N_QUEUE_KINDS,
};

/* Sets of kinds, as a 1-bit for each. */
#define KIND(NAME) (1U << QUEUE_##NAME)
#define PRIORITY_KINDS (KIND(VOICE) | KIND(CONTROL) | KIND(SIGNALLING))
#define GBR_KINDS (KIND(VOICE) | KIND(REAL_TIME) | KIND(VIDEO))

/* What a profile gives one DSCP to. */
struct dscp_use {
    unsigned int kinds;
    unsigned long qis[BITMAP_N_LONGS(QI_MAX + 1)];
    bool has_bulk;
    struct loc loc; /* The last line that gives it, or line 0. */
};

struct dscp_uses {
    struct dscp_use of[DSCP_MAX + 1];

    /* The kinds of traffic that leave with a DSCP of their sender's choice. */
    unsigned int trusted_kinds;
    struct loc copy_loc; /* A "copy-inner" for bulk data, or line 0. */
};

void dscp_uses_find(const struct profile *, struct dscp_uses *);

#endif /* export/dscp-uses.h */
