/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/standard.h"

#include "util.h"

#define GBR "GBR"
#define NON_GBR "non-GBR"
#define CRITICAL "delay-critical GBR"

static const struct standard_qi standard_qis[] = {
    {1, GBR, 20, 100, -2, "conversational voice"},
    {2, GBR, 40, 150, -3, "conversational video"},
    {3, GBR, 30, 50, -3, "real-time gaming, V2X"},
    {4, GBR, 50, 300, -6, "buffered video"},
    {5, NON_GBR, 10, 100, -6, "IMS signalling"},
    {6, NON_GBR, 60, 300, -6, "buffered video, TCP"},
    {7, NON_GBR, 70, 100, -3, "voice, live video, gaming"},
    {8, NON_GBR, 80, 300, -6, "buffered video, TCP"},
    {9, NON_GBR, 90, 300, -6, "buffered video, TCP"},
    {10, NON_GBR, 90, 1100, -6, "buffered video, TCP, by satellite"},
    {65, GBR, 7, 75, -2, "mission-critical push-to-talk"},
    {66, GBR, 20, 100, -2, "push-to-talk"},
    {67, GBR, 15, 100, -3, "mission-critical video"},
    {69, NON_GBR, 5, 60, -6, "mission-critical signalling"},
    {70, NON_GBR, 55, 200, -6, "mission-critical data"},
    {71, GBR, 56, 150, -6, "live uplink streaming"},
    {72, GBR, 56, 300, -4, "live uplink streaming"},
    {73, GBR, 56, 300, -8, "live uplink streaming"},
    {74, GBR, 56, 500, -8, "live uplink streaming"},
    {75, GBR, 25, 50, -2, "V2X, A2X"},
    {76, GBR, 56, 500, -4, "live uplink streaming"},
    {79, NON_GBR, 65, 50, -2, "V2X"},
    {80, NON_GBR, 68, 10, -6, "low-latency broadband, AR"},
    {82, CRITICAL, 19, 10, -4, "discrete automation"},
    {83, CRITICAL, 22, 10, -4, "discrete automation, V2X"},
    {84, CRITICAL, 24, 30, -5, "intelligent transport"},
    {85, CRITICAL, 21, 5, -5, "high-voltage distribution"},
    {86, CRITICAL, 18, 5, -4, "V2X collision avoidance"},
    {87, CRITICAL, 25, 5, -3, "motion tracking"},
    {88, CRITICAL, 25, 10, -3, "motion tracking"},
    {89, CRITICAL, 25, 15, -4, "split rendering"},
    {90, CRITICAL, 25, 20, -4, "split rendering"},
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
