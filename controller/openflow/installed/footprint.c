/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/installed/footprint.h"

#include "openflow/program.h"
#include "openvswitch/match.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-group.h"
#include "util.h"

/* Sets in 'regs' the bits that 'mask' has of 'field', if that is a register
 * of any width.  'field' may be null. */
static void
add_mask(uint32_t regs[], const struct mf_field *field,
         const union mf_value *mask)
{
    if (field && field->id >= MFF_REG0
        && field->id < MFF_XXREG0 + FLOW_N_XXREGS) {
        struct flow flow;

        memset(flow.regs, 0, sizeof flow.regs);
        mf_set_flow_value(field, mask, &flow);
        for (int i = 0; i < FLOW_N_REGS; i++) {
            regs[i] |= flow.regs[i];
        }
    }
}

static void
add_subfield(uint32_t regs[], const struct mf_subfield *sf)
{
    if (sf->field) {
        union mf_value mask;

        memset(&mask, 0, sizeof mask);
        bitwise_one(&mask, sf->field->n_bytes, sf->ofs, sf->n_bits);
        add_mask(regs, sf->field, &mask);
    }
}

/* Notes the bits of pkt_mark under 'mask'.  With a mask of all ones, notes
 * only the 1-bits of 'value', as such a mask says nothing of which other bits
 * matter. */
static void
add_mark(struct footprint *f, uint32_t value, uint32_t mask)
{
    f->marks |= mask == UINT32_MAX ? value : mask;
}

static void
add_write(struct footprint *f, const struct mf_subfield *sf)
{
    add_subfield(f->written, sf);
    if (sf->field && sf->field->id == MFF_PKT_MARK) {
        add_mark(f, 0, ((UINT64_C(1) << sf->n_bits) - 1) << sf->ofs);
    }
}

static void
add_set_field(struct footprint *f, const struct ofpact_set_field *sf)
{
    const union mf_value *mask = ofpact_set_field_mask(sf);

    add_mask(f->written, sf->field, mask);
    if (sf->field->id == MFF_PKT_MARK) {
        add_mark(f, ntohl(sf->value->be32), ntohl(mask->be32));
    }
}

static void
add_learn(struct footprint *f, const struct ofpact_learn *learn)
{
    const struct ofpact_learn_spec *spec;

    bitmap_set1(f->tables, learn->table_id);
    if (learn->flags & NX_LEARN_F_WRITE_RESULT) {
        add_write(f, &learn->result_dst);
    }
    OFPACT_LEARN_SPEC_FOR_EACH (spec, learn) {
        if (spec->src_type == NX_LEARN_SRC_FIELD) {
            add_subfield(f->read, &spec->src);
        }
        if (spec->dst_type == NX_LEARN_DST_MATCH) {
            add_subfield(f->read, &spec->dst);
        } else if (spec->dst_type == NX_LEARN_DST_LOAD) {
            add_write(f, &spec->dst);
        }
    }
}

static void
add_jump(struct footprint *f, uint8_t table)
{
    bitmap_set1(f->tables, table);
    f->reenters |= !table;
}

static void
add_action(struct footprint *f, uint8_t table, const struct ofpact *a)
{
    switch ((int) a->type) {
    case OFPACT_OUTPUT:
        f->reenters |= ofpact_get_OUTPUT(a)->port == OFPP_TABLE;
        break;
    case OFPACT_GOTO_TABLE:
        add_jump(f, ofpact_get_GOTO_TABLE(a)->table_id);
        break;
    case OFPACT_RESUBMIT:
        add_jump(f, ofpact_get_RESUBMIT(a)->table_id == OFPTT_ALL
                        ? table
                        : ofpact_get_RESUBMIT(a)->table_id);
        break;
    case OFPACT_CT:
        add_subfield(f->read, &ofpact_get_CT(a)->zone_src);
        if (ofpact_get_CT(a)->recirc_table != NX_CT_RECIRC_NONE) {
            add_jump(f, ofpact_get_CT(a)->recirc_table);
        }
        break;
    case OFPACT_LEARN:
        add_learn(f, ofpact_get_LEARN(a));
        break;
    case OFPACT_SET_FIELD:
        add_set_field(f, ofpact_get_SET_FIELD(a));
        break;
    case OFPACT_REG_MOVE:
        add_subfield(f->read, &ofpact_get_REG_MOVE(a)->src);
        add_write(f, &ofpact_get_REG_MOVE(a)->dst);
        break;
    case OFPACT_OUTPUT_REG:
        add_subfield(f->read, &ofpact_get_OUTPUT_REG(a)->src);
        break;
    case OFPACT_STACK_PUSH:
        add_subfield(f->read, &ofpact_get_STACK_PUSH(a)->subfield);
        break;
    case OFPACT_STACK_POP:
        add_write(f, &ofpact_get_STACK_POP(a)->subfield);
        break;
    case OFPACT_BUNDLE:
        add_write(f, &ofpact_get_BUNDLE(a)->dst);
        break;
    case OFPACT_MULTIPATH:
        add_write(f, &ofpact_get_MULTIPATH(a)->dst);
        break;
    case OFPACT_CHECK_PKT_LARGER:
        add_write(f, &ofpact_get_CHECK_PKT_LARGER(a)->dst);
        break;
    default:
        break;
    }
}

static void
add_actions(struct footprint *f, uint8_t table, const struct ofpact *ofpacts,
            size_t ofpacts_len)
{
    const struct ofpact *a;

    OFPACT_FOR_EACH_FLATTENED (a, ofpacts, ofpacts_len) {
        add_action(f, table, a);
    }
}

void
footprint_add_flow(struct footprint *f, uint8_t table,
                   const struct match *match, const struct ofpact *ofpacts,
                   size_t ofpacts_len)
{
    bitmap_set1(f->tables, table);
    for (int i = 0; i < FLOW_N_REGS; i++) {
        f->read[i] |= match->wc.masks.regs[i];
    }
    add_mark(f, match->flow.pkt_mark, match->wc.masks.pkt_mark);
    add_actions(f, table, ofpacts, ofpacts_len);
}

/* Adds what 'group' uses.  Assumes that a flow in table 0 may lead to it. */
void
footprint_add_group(struct footprint *f,
                    const struct ofputil_group_desc *group)
{
    const struct ofputil_bucket *bucket;
    size_t id;

    LIST_FOR_EACH (bucket, list_node, &group->buckets) {
        add_actions(f, 0, bucket->ofpacts, bucket->ofpacts_len);
    }
    BITMAP_FOR_EACH_1 (id, MFF_N_IDS, group->props.fields.used.bm) {
        add_mask(f->read, mf_from_id(id), &exact_match_mask);
    }
}

void
footprint_merge(struct footprint *f, const struct footprint *other)
{
    bitmap_or(f->tables, other->tables, UINT8_MAX + 1);
    for (int i = 0; i < FLOW_N_REGS; i++) {
        f->read[i] |= other->read[i];
        f->written[i] |= other->written[i];
    }
    f->reenters |= other->reenters;
    f->marks |= other->marks;
}

/* Returns true if others use any of the PROGRAM_N_TABLES from
 * 'first_table'. */
bool
footprint_has_tables(const struct footprint *f, unsigned int first_table)
{
    size_t end = first_table + PROGRAM_N_TABLES;

    return bitmap_scan(f->tables, true, first_table, end) < end;
}

/* Returns true if 'bit' of register 'reg' is not free to be the guard bit.
 * Overwriting the bit matters only to a packet that then returns to table 0,
 * where it would be marked again. */
bool
footprint_has_guard(const struct footprint *f, unsigned int reg,
                    unsigned int bit)
{
    return (f->read[reg] | (f->reenters ? f->written[reg] : 0)) >> bit & 1;
}

/* Returns the parts of a program's 'layout' that others use, as LAYOUT_* bits.
 */
unsigned int
footprint_overlaps(const struct footprint *f, const struct layout *layout)
{
    unsigned int parts = 0;

    if (footprint_has_tables(f, layout->first_table)) {
        parts |= LAYOUT_TABLES;
    }
    if (footprint_has_guard(f, layout->guard_reg, layout->guard_bit)) {
        parts |= LAYOUT_GUARD_BIT;
    }
    if (f->marks & layout_mark_mask(layout)) {
        parts |= LAYOUT_MARK_BITS;
    }
    return parts & layout->uses;
}
