/* SPDX-License-Identifier: Apache-2.0 */

/* A count of packets, with a few examples that an operator can look up. */

#ifndef AUDIT_EVIDENCE_H
#define AUDIT_EVIDENCE_H 1

#include "lib/sets.h"

struct json;

/* One frame of a capture. */
struct sample {
    const char *file;
    uint64_t frame;
    struct prefix src;
    struct prefix dst;

    /* Only for a G-PDU. */
    bool is_g_pdu;
    int8_t qfi; /* Negative if there is none. */
    uint32_t teid;
    struct prefix ue; /* All zeros if it is not known. */
};

#define EVIDENCE_MAX_SAMPLES 3

/* Initialize it to all zeros. */
struct evidence {
    uint64_t n_packets;
    struct sample samples[EVIDENCE_MAX_SAMPLES];
    size_t n_samples;
};

void evidence_add(struct evidence *, const struct sample *,
                  uint64_t n_packets);
void evidence_merge(struct evidence *, const struct evidence *,
                    uint64_t n_packets);
struct json *evidence_to_json(const struct evidence *);

bool address_is_real(const struct prefix *);
struct json *address_to_json(const struct prefix *);

#endif /* audit/evidence.h */
