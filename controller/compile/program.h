/* SPDX-License-Identifier: Apache-2.0 */

/* A compiled profile: OpenFlow flows in ovs-ofctl's syntax. */

#ifndef COMPILE_PROGRAM_H
#define COMPILE_PROGRAM_H 1

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "openvswitch/compiler.h"

/* "qosmap" in ASCII.  Every flow with this cookie under this mask is ours. */
#define PROGRAM_COOKIE UINT64_C(0x716f736d61700000)
#define PROGRAM_COOKIE_MASK UINT64_C(0xffffffffffff0000)

#define PROGRAM_N_TABLES 24
#define PROGRAM_MAX_FLOWS 1000000

/* The priority of the flows in table 0 that divert packets to our tables. */
#define PROGRAM_HOOK_PRIORITY UINT16_MAX

/* What of a bridge is set aside for a program. */
struct layout {
    unsigned int first_table;

    /* The register bit that says a packet has been marked. */
    unsigned int guard_reg;
    unsigned int guard_bit;
};

#define LAYOUT_DEFAULT                                       \
    {                                                        \
        .first_table = 221, .guard_reg = 15, .guard_bit = 31 \
    }

struct program_flow {
    unsigned int table;
    char *text;
    char *reason; /* NULL if it is the same as for the flow before. */
};

struct program {
    struct layout layout;
    struct program_flow *flows;
    size_t n_flows;

    /* Private. */
    size_t allocated;
    char *reason;
};

void program_explain(struct program *, const char *format, ...)
    OVS_PRINTF_FORMAT(2, 3);
void program_add(struct program *, unsigned int table, unsigned int priority,
                 const char *format, ...) OVS_PRINTF_FORMAT(4, 5);
void program_sort(struct program *);
void program_destroy(struct program *);

static inline bool
program_is_full(const struct program *program)
{
    return program->n_flows > PROGRAM_MAX_FLOWS;
}

#endif /* compile/program.h */
