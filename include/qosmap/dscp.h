/* SPDX-License-Identifier: Apache-2.0 */

/* The standard Differentiated Services code points and their names. */

#ifndef QOSMAP_DSCP_H
#define QOSMAP_DSCP_H 1

#include <stddef.h>
#include <stdint.h>
#include <strings.h>

#define DSCP_MAX 63

struct dscp_name {
    const char *name;
    uint8_t dscp;
};

/* RFC 2474, 2597, 3246, 5865, 8622 and 9956.  Where a code point has several
 * names, the first is the one to print. */
static const struct dscp_name dscp_names[] = {
    {"CS0", 0},  {"DF", 0},    {"BE", 0},           {"LE", 1},
    {"CS1", 8},  {"AF11", 10}, {"AF12", 12},        {"AF13", 14},
    {"CS2", 16}, {"AF21", 18}, {"AF22", 20},        {"AF23", 22},
    {"CS3", 24}, {"AF31", 26}, {"AF32", 28},        {"AF33", 30},
    {"CS4", 32}, {"AF41", 34}, {"AF42", 36},        {"AF43", 38},
    {"CS5", 40}, {"VA", 44},   {"VOICE-ADMIT", 44}, {"NQB", 45},
    {"EF", 46},  {"CS6", 48},  {"CS7", 56},         {NULL, 0},
};

/* Returns the name of 'dscp', or NULL if no standard class defines it. */
static inline const char *
dscp_to_name(unsigned int dscp)
{
    const struct dscp_name *n = dscp_names;

    while (n->name && n->dscp != dscp) {
        n++;
    }
    return n->name;
}

/* Returns the code point called 'name', in any letter case, or -1. */
static inline int
dscp_from_name(const char *name)
{
    for (const struct dscp_name *n = dscp_names; n->name; n++) {
        if (!strcasecmp(n->name, name)) {
            return n->dscp;
        }
    }
    return -1;
}

#endif /* qosmap/dscp.h */
