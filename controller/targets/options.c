/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/options.h"

#include <strings.h>

#include "openflow/openflow.h"
#include "openflow/program.h"
#include "openvswitch/flow.h"
#include "profile/yaml/values.h"
#include "targets/installer-provider.h"
#include "targets/target.h"
#include "util.h"

/* Parses 'text', unless it is NULL, into '*first'.  Returns false unless
 * '*first' is then from 1 to 'max'. */
static bool
parse_first(const char *text, uint32_t max, uint32_t *first)
{
    uint64_t value = *first;
    bool ok = (!text || parse_number(text, &value)) && value && value <= max;

    *first = value;
    return ok;
}

/* Returns an error if 'option' has a 'value', and sets a 'part' of the layout
 * that 'target' does not use.  A null 'target' may turn out to use any. */
static char *
check_part(const struct target_class *target, enum layout_part part,
           const char *option, const char *value)
{
    return value && target && !(target->uses & part)
               ? xasprintf("%s goes only with %s", option,
                           target_that_uses(part)->name)
               : NULL;
}

/* Parses the options that choose the target, and checks that the other options
 * suit it. */
static char *
parse_target(const struct target_args *o, struct target_options *options)
{
    const struct target_class *target =
        o->target ? target_from_name(o->target) : NULL;

    if (o->target && !target && strcasecmp(o->target, "auto") != 0) {
        char *names = target_list_names(NULL, "auto");
        char *error = xasprintf("--target must be %s", names);

        free(names);
        return error;
    }

    char *error =
        check_part(target, LAYOUT_NEXT_TABLE, "--next-table", o->next_table);
    if (!error && o->next_table) {
        if (!parse_first(o->next_table, OFPTT_MAX,
                         &options->layout.next_table)) {
            return xstrdup("--next-table must be from 1 to 254");
        }
        target = target ? target : target_that_uses(LAYOUT_NEXT_TABLE);
    }
    options->target = target;
    options->layout.standard_only = target && !target->installer->probe;

    error = error ? error
                  : check_part(target, LAYOUT_GUARD_BIT, "--guard-bit",
                               o->guard_bit);
    return error ? error
                 : check_part(target, LAYOUT_MARK_BITS, "--mark-bits",
                              o->mark_bits);
}

/* Parses the options that place tables, meters and bits.  Returns NULL, or
 * what is wrong. */
static const char *
parse_layout(const struct target_args *o, struct layout *layout)
{
    int n = 0;

    layout->has_first_table = o->first_table;
    layout->has_first_meter = o->first_meter;

    /* Table 254 is Open vSwitch's own. */
    BUILD_ASSERT(254 - PROGRAM_N_TABLES == 222);
    if (!parse_first(o->first_table, 222, &layout->first_table)) {
        return "--first-table must be from 1 to 222";
    }
    BUILD_ASSERT(4000000000U + PROGRAM_N_METERS < OFPM13_MAX);
    if (!parse_first(o->first_meter, 4000000000U, &layout->first_meter)) {
        return "--first-meter must be from 1 to 4000000000";
    }
    layout->has_guard_bit = o->guard_bit;
    if (o->guard_bit
        && (!ovs_scan(o->guard_bit, "reg%2u[%2u]%n", &layout->guard_reg,
                      &layout->guard_bit, &n)
            || o->guard_bit[n] || layout->guard_reg >= N_GUARD_REGS
            || layout->guard_bit >= 32)) {
        return "--guard-bit must be from reg0[0] to reg15[31]";
    }
    layout->has_mark_bits = o->mark_bits;
    if (o->mark_bits
        && (!ovs_scan(o->mark_bits, "%2u..%2u%n", &layout->first_mark_bit,
                      &layout->last_mark_bit, &n)
            || o->mark_bits[n] || layout->last_mark_bit >= 32
            || layout->first_mark_bit > layout->last_mark_bit)) {
        return "--mark-bits must be a range within 0..31, as in 16..31";
    }
    return NULL;
}

/* Parses 'args' into '*options'.  Returns NULL, or a usage error that the
 * caller must free. */
char *
target_options_parse(const struct target_args *args,
                     struct target_options *options)
{
    *options = (struct target_options) {.layout = LAYOUT_DEFAULT};

    char *error = parse_target(args, options);
    return error ? error
                 : nullable_xstrdup(parse_layout(args, &options->layout));
}
