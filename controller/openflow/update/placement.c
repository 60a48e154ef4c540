/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/update/placement.h"

#include "openflow/installed/snapshot.h"
#include "util.h"

/* Table 254 is Open vSwitch's own. */
#define MAX_FIRST_TABLE (254 - PROGRAM_N_TABLES)

/* Puts the tables of 'layout' at 'first' and returns true, if they are
 * free. */
static bool
try_tables(const struct footprint *f, int first, struct layout *layout)
{
    if (first < 1 || first > MAX_FIRST_TABLE
        || footprint_has_tables(f, first)) {
        return false;
    }
    layout->first_table = first;
    return true;
}

/* Returns the first table of the installed program, or a number below 1 if
 * there is none.  Each target has its first counters at a fixed distance from
 * that table. */
static int
find_installed_tables(const struct program *program, const struct snapshot *s)
{
    for (size_t i = 0; i < program->n_flows; i++) {
        if (program->flows[i].kind == FLOW_COUNTER) {
            return s->counter_table
                   - (int) (program->flows[i].table
                            - program->layout.first_table);
        }
    }
    return 0;
}

static bool
choose_tables(const struct program *program, const struct snapshot *s,
              struct layout *layout)
{
    const struct footprint *f = &s->conflicts.footprint;

    if (try_tables(f, find_installed_tables(program, s), layout)) {
        return true;
    }

    /* Whole steps first, so that old and new flows share no table. */
    for (int t = (int) layout->first_table; t > 0; t -= PROGRAM_N_TABLES) {
        if (try_tables(f, t, layout)) {
            return true;
        }
    }
    for (int t = MAX_FIRST_TABLE; t > 0; t--) {
        if (try_tables(f, t, layout)) {
            return true;
        }
    }
    return false;
}

/* Takes the highest free bit of the highest register that nobody uses, or if
 * 'may_share', of any register. */
static bool
try_registers(const struct footprint *f, bool may_share, struct layout *layout)
{
    for (int reg = N_GUARD_REGS - 1; reg >= 0; reg--) {
        for (int bit = 31; bit >= 0; bit--) {
            if (may_share ? !footprint_has_guard(f, reg, bit)
                          : !(f->read[reg] | f->written[reg])) {
                layout->guard_reg = reg;
                layout->guard_bit = bit;
                return true;
            }
        }
    }
    return false;
}

/* Stores in '*layout' a free register bit.  Returns false if there is none. */
bool
placement_choose_guard(const struct snapshot *s, struct layout *layout)
{
    const struct footprint *f = &s->conflicts.footprint;

    if (s->guard_mask) {
        layout->guard_reg = s->guard_reg;
        layout->guard_bit = log_2_floor(s->guard_mask);
        if (!footprint_has_guard(f, layout->guard_reg, layout->guard_bit)) {
            return true;
        }
    }
    return try_registers(f, false, layout) || try_registers(f, true, layout);
}

/* Keeps the pkt_mark bits of 'layout' if none is 'taken', and otherwise takes
 * the widest run of free bits.  Returns false if no bit is free. */
static bool
choose_marks(uint32_t taken, struct layout *layout)
{
    unsigned int widest = 0;
    unsigned int run = 0;

    if (!(taken & layout_mark_mask(layout))) {
        return true;
    }
    for (unsigned int bit = 0; bit < 32; bit++) {
        run = taken >> bit & 1 ? 0 : run + 1;
        if (run && run >= widest) {
            widest = run;
            layout->first_mark_bit = bit + 1 - run;
            layout->last_mark_bit = bit;
        }
    }
    layout->has_mark_bits = true;
    return widest > 0;
}

/* Moves the meters of 'layout' up by 'shift' and returns true, if the IDs that
 * 'program' would then use are free. */
static bool
try_meters(const struct program *program, const struct snapshot *s,
           uint32_t shift, struct layout *layout)
{
    for (size_t i = 0; i < program->n_meters; i++) {
        struct program_meter meter = program->meters[i];

        meter.id += shift;
        if (snapshot_meter_is_taken(s, &meter)) {
            return false;
        }
    }
    layout->first_meter += shift;
    return true;
}

/* Moves all meters by a multiple of the size of their range, preferably to
 * where ours are installed.  If no range is free, leaves it to plan_make() to
 * name a meter that is in the way. */
static void
choose_meters(const struct program *program, const struct snapshot *s,
              struct layout *layout)
{
    const struct installed_meter *meter;

    HMAP_FOR_EACH (meter, node, &s->meters) {
        uint32_t range =
            (meter->config.id - layout->first_meter) / PROGRAM_N_METERS;

        if (program->n_meters && meter->claim && range < PROGRAM_N_METER_RANGES
            && try_meters(program, s, range * PROGRAM_N_METERS, layout)) {
            return;
        }
    }
    for (uint32_t range = 0; range < PROGRAM_N_METER_RANGES; range++) {
        if (try_meters(program, s, range * PROGRAM_N_METERS, layout)) {
            return;
        }
    }
}

/* Stores in '*layout' where 'program', as compiled for the options, can go on
 * the bridge that 's', a whole snapshot, shows.  Returns NULL, or an error
 * that the caller must free.  If the bridge has no room, the error suggests
 * the target named 'fallback'. */
char *
placement_choose(const struct program *program, const struct snapshot *s,
                 const char *fallback, struct layout *layout)
{
    *layout = program->layout;
    if (s->undecoded) {
        return xasprintf("the bridge has a %s that qosmap cannot decode, and "
                         "so cannot keep clear of",
                         s->undecoded);
    }
    if (!(layout->uses & LAYOUT_TABLES)) {
        return NULL;
    }
    if (s->conflicts.error) {
        return xstrdup(s->conflicts.error);
    }
    if (!layout->has_first_table && !choose_tables(program, s, layout)) {
        return xasprintf("the bridge's flows leave no %d tables in a row "
                         "free; free some, or give --target %s",
                         PROGRAM_N_TABLES, fallback);
    }
    if (layout->uses & LAYOUT_GUARD_BIT && !layout->has_guard_bit
        && !placement_choose_guard(s, layout)) {
        return xasprintf("the bridge's flows use every bit of every register; "
                         "free one, or give --target %s",
                         fallback);
    }
    if (layout->uses & LAYOUT_MARK_BITS && !layout->has_mark_bits
        && !choose_marks(s->conflicts.footprint.marks, layout)) {
        return xasprintf("the bridge's flows use every bit of pkt_mark; free "
                         "some, or give --target %s",
                         fallback);
    }
    if (!layout->has_first_meter) {
        choose_meters(program, s, layout);
    }
    return NULL;
}

/* Returns true if the bridge's own flows use, or might use, a table or a bit
 * that our installed flows use. */
bool
placement_is_harmful(const struct snapshot *s)
{
    const struct footprint *f = &s->conflicts.footprint;
    const struct wire_flow *flow;

    HMAP_FOR_EACH (flow, node, &s->flows) {
        if (flow->table && bitmap_is_set(f->tables, flow->table)) {
            return true;
        }
    }
    return (s->undecoded && !hmap_is_empty(&s->flows))
           || f->marks & s->mark_mask
           || (s->guard_mask
               && footprint_has_guard(f, s->guard_reg,
                                      log_2_floor(s->guard_mask)));
}
