/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/standard.h"

#include "util.h"

#define GBR "GBR"
#define NON_GBR "non-GBR"
#define CRITICAL "delay-critical GBR"

static const struct standard_qi standard_qis[] = {
    {1, 20, 100, -2, GBR, "conversational voice"},
    {2, 40, 150, -3, GBR, "conversational video"},
    {3, 30, 50, -3, GBR, "real-time gaming, V2X"},
    {4, 50, 300, -6, GBR, "buffered video"},
    {5, 10, 100, -6, NON_GBR, "IMS signalling"},
    {6, 60, 300, -6, NON_GBR, "buffered video, TCP"},
    {7, 70, 100, -3, NON_GBR, "voice, live video, gaming"},
    {8, 80, 300, -6, NON_GBR, "buffered video, TCP"},
    {9, 90, 300, -6, NON_GBR, "buffered video, TCP"},
    {10, 90, 1100, -6, NON_GBR, "buffered video, TCP, by satellite"},
    {65, 7, 75, -2, GBR, "mission-critical push-to-talk"},
    {66, 20, 100, -2, GBR, "push-to-talk"},
    {67, 15, 100, -3, GBR, "mission-critical video"},
    {69, 5, 60, -6, NON_GBR, "mission-critical signalling"},
    {70, 55, 200, -6, NON_GBR, "mission-critical data"},
    {71, 56, 150, -6, GBR, "live uplink streaming"},
    {72, 56, 300, -4, GBR, "live uplink streaming"},
    {73, 56, 300, -8, GBR, "live uplink streaming"},
    {74, 56, 500, -8, GBR, "live uplink streaming"},
    {75, 25, 50, -2, GBR, "V2X, A2X"},
    {76, 56, 500, -4, GBR, "live uplink streaming"},
    {79, 65, 50, -2, NON_GBR, "V2X"},
    {80, 68, 10, -6, NON_GBR, "low-latency broadband, AR"},
    {82, 19, 10, -4, CRITICAL, "discrete automation"},
    {83, 22, 10, -4, CRITICAL, "discrete automation, V2X"},
    {84, 24, 30, -5, CRITICAL, "intelligent transport"},
    {85, 21, 5, -5, CRITICAL, "high-voltage distribution"},
    {86, 18, 5, -4, CRITICAL, "V2X collision avoidance"},
    {87, 25, 5, -3, CRITICAL, "motion tracking"},
    {88, 25, 10, -3, CRITICAL, "motion tracking"},
    {89, 25, 15, -4, CRITICAL, "split rendering"},
    {90, 25, 20, -4, CRITICAL, "split rendering"},
};

/* Returns the characteristics of 'qi', or NULL if it is not standardized. */
const struct standard_qi *
standard_qi_find(unsigned int qi)
{
    for (size_t i = 0; i < ARRAY_SIZE(standard_qis); i++) {
        if (standard_qis[i].qi == qi) {
            return &standard_qis[i];
        }
    }
    return NULL;
}

/* Returns true if 'qi' is a standard one with a guaranteed bit rate. */
bool
standard_qi_is_gbr(unsigned int qi)
{
    const struct standard_qi *standard = standard_qi_find(qi);

    return standard && strcmp(standard->resource_type, NON_GBR) != 0;
}

/* Returns true if 'qi' is a standard one without a guaranteed bit rate. */
bool
standard_qi_is_non_gbr(unsigned int qi)
{
    return standard_qi_find(qi) && !standard_qi_is_gbr(qi);
}
