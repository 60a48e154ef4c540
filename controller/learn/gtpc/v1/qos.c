/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/v1/qos.h"

#include "util.h"

/* The octets of the QoS, by their numbers in TS 24.008.  Release 97/98 ends
 * after octet 5.  A rate's three octets are its base and two extensions. */
enum {
    OCTET_DELAY_CLASS = 3,
    OCTET_PEAK_AND_PRECEDENCE = 4,
    OCTET_TRAFFIC_CLASS = 6,
    OCTET_DELAY_AND_PRIORITY = 11,
    OCTET_SOURCE = 14,
    OCTET_LAST = 22,

    MIN_SIZE = 3,
};
static const uint8_t mbr_octets[N_DIRECTIONS][3] = {
    [UPLINK] = {8, 17, 21}, [DOWNLINK] = {9, 15, 19}};
static const uint8_t gbr_octets[N_DIRECTIONS][3] = {
    [UPLINK] = {12, 18, 22}, [DOWNLINK] = {13, 16, 20}};

enum {
    CLASS_CONVERSATIONAL = 1,
    CLASS_STREAMING,
    CLASS_INTERACTIVE,
    CLASS_BACKGROUND,

    DELAY_150_MS = 15,
    HANDLING_PRIORITY_MASK = 0x03,
    SIGNALLING_INDICATION = 0x10,
    SOURCE_MASK = 0x0f,
    SOURCE_SPEECH = 1,

    PRECEDENCE_MASK = 0x07,
    PEAK_CLASS_MAX = 9,
};

/* From the code 'first' on, a rate is 'kbps' and rises by 'step'. */
struct rate_range {
    uint8_t first;
    uint32_t kbps;
    uint32_t step;
};

/* For each of a rate's octets.  Codes past the last step mean the highest
 * rate, except that the base octet's 255 means 0. */
static const struct rate_range rate_ranges[3][4] = {
    {{1, 1, 1}, {0x40, 64, 8}, {0x80, 576, 64}, {0xff, 0, 0}},
    {{1, 8700, 100},
     {0x4b, 17000, 1000},
     {0xbb, 130000, 2000},
     {0xfa, 256000, 0}},
    {{1, 260000, 4000},
     {0x3e, 510000, 10000},
     {0xa2, 1600000, 100000},
     {0xf6, 10000000, 0}},
};

/* Returns the rate in kbit/s that the octets 'at' of 'qos' give.  The last of
 * them that is not 0 counts. */
static uint32_t
decode_rate(const uint8_t qos[], const uint8_t at[3])
{
    uint32_t kbps = 0;

    for (size_t i = 0; i < ARRAY_SIZE(rate_ranges); i++) {
        for (size_t j = 0; j < ARRAY_SIZE(rate_ranges[i]); j++) {
            const struct rate_range *range = &rate_ranges[i][j];

            if (qos[at[i]] >= range->first) {
                kbps = range->kbps + (qos[at[i]] - range->first) * range->step;
            }
        }
    }
    return kbps;
}

/* Returns the QCI of 'qos' (table E.3).  Without a traffic class, the delay
 * classes 1 to 3 are interactive with that priority (TS 23.107 9.1.2.2). */
static uint8_t
find_qci(const uint8_t qos[])
{
    int delay_class = qos[OCTET_DELAY_CLASS] >> 3 & 0x07;
    int priority = qos[OCTET_DELAY_AND_PRIORITY] & HANDLING_PRIORITY_MASK;

    switch (qos[OCTET_TRAFFIC_CLASS] >> 5) {
    case CLASS_CONVERSATIONAL:
        if ((qos[OCTET_SOURCE] & SOURCE_MASK) == SOURCE_SPEECH) {
            return 1;
        }
        return qos[OCTET_DELAY_AND_PRIORITY] >> 2 >= DELAY_150_MS ? 2 : 3;
    case CLASS_STREAMING:
        return 4;
    case CLASS_INTERACTIVE:
        if (priority == 1) {
            return qos[OCTET_SOURCE] & SIGNALLING_INDICATION ? 5 : 6;
        }
        return priority == 2 ? 7 : 8;
    case CLASS_BACKGROUND:
        return 9;
    default:
        return delay_class >= 1 && delay_class <= 3 ? 5 + delay_class : 9;
    }
}

/* Decodes the QoS Profile 'c' (TS 29.060 7.7.34) into 'b', and returns its
 * allocation/retention priority from 1 to 3, or 0.  Leaves 'c' overrun if it
 * is too short.  The priority's own octet comes first, unless 'c' has only the
 * three octets of release 97/98.  The precedence class stands in for it.
 *
 * The three priorities become the ARPs 1, H + 1 and M + 1 (table E.2).  H and
 * M are the operator's choice, and are taken to be 5 and 10. */
uint8_t
gtpv1c_qos_decode(struct cursor *c, struct gtpc_bearer *b)
{
    static const uint8_t arps[] = {0, 1, 6, 11};
    uint8_t priority = c->size > MIN_SIZE ? cursor_u8(c) : 0;
    uint8_t qos[OCTET_LAST + 1] = {0};
    size_t size = MIN(MAX(c->size, MIN_SIZE), sizeof qos - OCTET_DELAY_CLASS);

    cursor_copy(c, &qos[OCTET_DELAY_CLASS], size);

    /* Peak throughput class 1 is 8 kbit/s, and each further class doubles. */
    int peak = qos[OCTET_PEAK_AND_PRECEDENCE] >> 4;
    for (int i = 0; i < N_DIRECTIONS; i++) {
        b->gbr_kbps[i] = decode_rate(qos, gbr_octets[i]);
        b->mbr_kbps[i] = size == MIN_SIZE && peak && peak <= PEAK_CLASS_MAX
                             ? 4U << peak
                             : decode_rate(qos, mbr_octets[i]);
    }

    if (!priority) {
        priority = qos[OCTET_PEAK_AND_PRECEDENCE] & PRECEDENCE_MASK;
    }
    priority = priority < ARRAY_SIZE(arps) ? priority : 0;
    b->has_qos = true;
    b->qos.qi = find_qci(qos);
    b->qos.arp = arps[priority];
    return priority;
}
