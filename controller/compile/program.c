/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "compile/program.h"

#include "openvswitch/dynamic-string.h"
#include "util.h"

/* Gives the reason for the flows that are added next. */
void
program_explain(struct program *program, const char *format, ...)
{
    va_list args;

    free(program->reason);
    va_start(args, format);
    program->reason = xvasprintf(format, args);
    va_end(args);
}

/* Adds a flow.  'format' makes its match, each field with a comma before it,
 * and then " actions=...". */
void
program_add(struct program *program, unsigned int table, unsigned int priority,
            const char *format, ...)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    va_list args;

    ds_put_format(&s, "cookie=%#" PRIx64 ",table=%u,priority=%u",
                  PROGRAM_COOKIE, table, priority);
    va_start(args, format);
    ds_put_format_valist(&s, format, args);
    va_end(args);

    if (program->n_flows == program->allocated) {
        program->flows = x2nrealloc(program->flows, &program->allocated,
                                    sizeof *program->flows);
    }
    program->flows[program->n_flows++] =
        (struct program_flow){table, ds_steal_cstr(&s), program->reason};
    program->reason = NULL;
}

/* Sorts the flows by table, keeping their order within each. */
void
program_sort(struct program *program)
{
    struct program_flow *sorted = xcalloc(program->n_flows, sizeof *sorted);
    size_t next[UINT8_MAX + 2] = {0};

    for (size_t i = 0; i < program->n_flows; i++) {
        next[program->flows[i].table + 1]++;
    }
    for (size_t table = 1; table < ARRAY_SIZE(next); table++) {
        next[table] += next[table - 1];
    }
    for (size_t i = 0; i < program->n_flows; i++) {
        sorted[next[program->flows[i].table]++] = program->flows[i];
    }
    free(program->flows);
    program->flows = sorted;
    program->allocated = program->n_flows;
}

void
program_destroy(struct program *program)
{
    if (program) {
        for (size_t i = 0; i < program->n_flows; i++) {
            free(program->flows[i].text);
            free(program->flows[i].reason);
        }
        free(program->flows);
        free(program->reason);
        free(program);
    }
}
