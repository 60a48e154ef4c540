/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/options.h"

#include <strings.h>

#include "openflow/openflow.h"
#include "openvswitch/flow.h"
#include "profile/yaml/values.h"
#include "util.h"

static bool
parse_first(const char *text, uint32_t max, uint32_t *first)
{
    uint64_t value = *first;
    bool ok = (!text || parse_number(text, &value)) && value && value <= max;

    *first = value;
    return ok;
}

static bool
may_be(const struct layout *layout, const struct target_class *target)
{
    return layout->target == target || !layout->target;
}

/* Returns NULL, or what is wrong with the usage. */
const char *
layout_parse(const struct layout_options *o, struct layout *layout)
{
    int n = 0;

    *layout = (struct layout) LAYOUT_DEFAULT;
    layout->target = o->target ? target_from_name(o->target) : NULL;
    if (o->target && !layout->target && strcasecmp(o->target, "auto")) {
        return "--target must be ovs-ext, ovs-bpf, openflow13 or auto";
    }
    if (o->next_table) {
        if (!may_be(layout, &openflow13_target)) {
            return "--next-table goes only with openflow13";
        }
        if (!parse_first(o->next_table, OFPTT_MAX, &layout->next_table)) {
            return "--next-table must be from 1 to 254";
        }
        layout->target = &openflow13_target;
    }
    layout->has_first_table = o->first_table;
    layout->has_first_meter = o->first_meter;
    if (o->guard_bit && !may_be(layout, &ovs_ext_target)) {
        return "--guard-bit goes only with ovs-ext";
    }
    if (o->mark_bits && !may_be(layout, &ovs_bpf_target)) {
        return "--mark-bits goes only with ovs-bpf";
    }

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
            || o->guard_bit[n] || layout->guard_reg >= FLOW_N_REGS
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
