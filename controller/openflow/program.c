/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/program.h"

#include "crc32c.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

/* Sets the comment that "qosmap compile" prints before the flows that are
 * added next. */
void
program_explain(struct program *program, const char *format, ...)
{
    va_list args;

    free(program->reason);
    va_start(args, format);
    program->reason = xvasprintf(format, args);
    va_end(args);
}

/* Adds a flow to 'program'.  'format' makes its match, each field with a comma
 * before it, and then " actions=...".  Returns the flow, which is valid until
 * the next is added. */
struct program_flow *
program_add(struct program *program, unsigned int table, unsigned int priority,
            const char *format, ...)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    va_list args;

    va_start(args, format);
    ds_put_format_valist(&s, format, args);
    va_end(args);

    if (program->n_flows == program->allocated) {
        program->flows = x2nrealloc(program->flows, &program->allocated,
                                    sizeof *program->flows);
    }
    program->flows[program->n_flows] =
        (struct program_flow) {.table = table,
                               .priority = priority,
                               .text = ds_steal_cstr(&s),
                               .reason = program->reason};
    program->reason = NULL;
    return &program->flows[program->n_flows++];
}

/* Adds a flow whose only action is a note with the text of 'format'.  Returns
 * the flow, as program_add() does. */
struct program_flow *
program_add_note(struct program *program, enum flow_kind kind,
                 unsigned int table, unsigned int priority, const char *match,
                 const char *format, ...)
{
    struct ds hex = DS_EMPTY_INITIALIZER;
    va_list args;

    va_start(args, format);
    char *note = xvasprintf(format, args);
    va_end(args);

    for (const char *p = note; *p; p++) {
        ds_put_format(&hex, "%02x", (unsigned char) *p);
    }

    struct program_flow *flow = program_add(
        program, table, priority, "%s actions=note:%s", match, ds_cstr(&hex));
    flow->kind = kind;
    ds_destroy(&hex);
    free(note);
    return flow;
}

/* Adds 'meter', whose ID the caller has chosen. */
void
program_put_meter(struct program *program, struct program_meter meter)
{
    if (program->n_meters == program->allocated_meters) {
        program->meters =
            x2nrealloc(program->meters, &program->allocated_meters,
                       sizeof *program->meters);
    }
    program->meters[program->n_meters++] = meter;
}

/* A meter's ID is at most this far above the hash of its settings. */
#define METER_SPREAD 256

static uint32_t
hash_meter(uint32_t rate_kbps, uint32_t burst_kbits)
{
    ovs_be32 key[] = {htonl(rate_kbps), htonl(burst_kbits)};

    return ntohl(crc32c((const uint8_t *) key, sizeof key));
}

/* Returns true if 'meter' has an ID that program_add_meter() could give its
 * rate and burst size, in one of the ranges from 'first_meter'.  This
 * identifies a meter of ours whose claim has been deleted. */
bool
program_meter_is_signed(const struct program_meter *meter,
                        uint32_t first_meter)
{
    uint32_t offset = meter->id - first_meter;
    uint32_t hash = hash_meter(meter->rate_kbps, meter->burst_kbits);

    return meter->rate_kbps
           && offset < PROGRAM_N_METER_RANGES * PROGRAM_N_METERS
           && (offset - hash) % PROGRAM_N_METERS < METER_SPREAD;
}

/* Adds a meter and returns its ID.  The ID is a hash of the arguments, so that
 * an edit to the profile leaves other meters as they are, and the old flows
 * keep their old meter for as long as they last. */
uint32_t
program_add_meter(struct program *program, const char *identity,
                  uint32_t rate_kbps, uint32_t burst_kbits)
{
    uint32_t hash =
        hash_meter(rate_kbps, burst_kbits)
        + ntohl(crc32c((const uint8_t *) identity, strlen(identity)))
              % (METER_SPREAD / 2);
    size_t offset = bitmap_scan(program->meter_ids, false,
                                hash % PROGRAM_N_METERS, PROGRAM_N_METERS);

    if (offset == PROGRAM_N_METERS) {
        offset = bitmap_scan(program->meter_ids, false, 0, PROGRAM_N_METERS);
    }
    bitmap_set1(program->meter_ids, offset);

    uint32_t id = program->layout.first_meter + offset;
    program_put_meter(program,
                      (struct program_meter) {id, rate_kbps, burst_kbits});
    return id;
}

/* Appends 'meter' to 's' in ovs-ofctl's syntax. */
void
program_format_meter(const struct program_meter *meter, struct ds *s)
{
    ds_put_format(s,
                  "meter=%u,kbps,burst,stats,band=type=drop,rate=%u,"
                  "burst_size=%u",
                  meter->id, meter->rate_kbps, meter->burst_kbits);
}

/* Appends 'flow' to 's' in ovs-ofctl's syntax. */
void
program_format_flow(const struct program_flow *flow, struct ds *s)
{
    ds_put_format(s,
                  "cookie=%#" PRIx64 ",importance=%d,table=%u,priority=%u%s",
                  PROGRAM_COOKIE | flow->kind, PROGRAM_SIGNATURE, flow->table,
                  flow->priority, flow->text);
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
        svec_destroy(&program->ports);
        if (program->target_data) {
            program->destroy_target_data(program->target_data);
        }
        svec_destroy(&program->meter_labels);
        free(program->meters);
        free(program->flows);
        free(program->reason);
        free(program);
    }
}
