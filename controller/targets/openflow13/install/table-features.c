/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/install/table-features.h"

#include "bitmap.h"
#include "byte-order.h"
#include "nx-match.h"
#include "openflow/installed/flow-list.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-switch.h"
#include "openvswitch/ofpbuf.h"
#include "util.h"

/* Sends a batch whose replies are for table_features_absorb().  The switch may
 * refuse it. */
void
table_features_request(struct table_features *tf, struct channel *ch)
{
    enum ofp_version version = channel_version(ch);

    tf->n_tables = MAX_TABLES;
    tf->has_tables = false;
    memset(tf->listed, 0, sizeof tf->listed);
    channel_send(ch, ofpraw_alloc(OFPRAW_OFPT_FEATURES_REQUEST, version, 0));
    channel_send(ch, ofputil_encode_table_features_request(version));
    channel_end_batch(ch);
}

static void
absorb_tables(struct table_features *tf, struct ofpbuf *msg)
{
    struct ofputil_table_features table;
    struct ofpbuf properties;

    while (!ofputil_decode_table_features(msg, &table, &properties)) {
        tf->has_tables = true;
        tf->tables[table.table_id] = table;
        bitmap_set1(tf->listed, table.table_id);
    }
}

/* Takes in 'msg' and returns true, if it is a reply to
 * table_features_request(). */
bool
table_features_absorb(struct table_features *tf, enum ofptype type,
                      struct ofpbuf *msg)
{
    struct ofputil_switch_features features;

    if (type == OFPTYPE_TABLE_FEATURES_STATS_REPLY) {
        absorb_tables(tf, msg);
    } else if (type != OFPTYPE_FEATURES_REPLY) {
        return false;
    } else if (!ofputil_pull_switch_features(msg, &features)) {
        tf->n_tables = features.n_tables;
    }
    return true;
}

bool
table_features_has_table(const struct table_features *tf, unsigned int table)
{
    return table < tf->n_tables
           && (!tf->has_tables || bitmap_is_set(tf->listed, table));
}

/* Returns the features of 'table', or NULL if the switch gave none, so that
 * the table is assumed to do anything. */
static const struct ofputil_table_features *
find_table(const struct table_features *tf, unsigned int table)
{
    return bitmap_is_set(tf->listed, table) && tf->tables[table].any_properties
               ? &tf->tables[table]
               : NULL;
}

bool
table_features_can_match(const struct table_features *tf, unsigned int table,
                         enum mf_field_id field)
{
    const struct ofputil_table_features *t = find_table(tf, table);

    return !t || bitmap_is_set(t->match.bm, field);
}

/* Returns true if the switch is Open vSwitch, which alone lists a field for
 * fragments. */
bool
table_features_is_ovs(const struct table_features *tf)
{
    return find_table(tf, 0) && table_features_can_match(tf, 0, MFF_IP_FRAG);
}

/* Adds the fields of 'minimatch' to 'd'.  Many fields have several IDs, so
 * this goes by the fields' encoding on the wire. */
static void
add_match(struct table_needs *d, const struct minimatch *minimatch,
          enum ofp_version version)
{
    struct mf_bitmap fields = MF_BITMAP_INITIALIZER;
    uint64_t stub[256 / 8];
    struct ofpbuf b = OFPBUF_STUB_INITIALIZER(stub);
    const struct mf_field *field;
    union mf_value value;
    union mf_value mask;
    struct match match;

    minimatch_expand(minimatch, &match);
    oxm_put_raw(&b, &match, version);
    while (b.size && !nx_pull_entry(&b, NULL, &field, &value, &mask, false)) {
        bitmap_set1(fields.bm, field->id);
        if (!is_all_ones(&mask, field->n_bytes)) {
            bitmap_set1(d->mask.bm, field->id);
        }
    }
    ofpbuf_uninit(&b);

    bitmap_or(d->match.bm, fields.bm, MFF_N_IDS);
    if (d->n_flows) {
        bitmap_and(fields.bm, d->always.bm, MFF_N_IDS);
    }
    d->always = fields;
}

/* Adds 'a' to 'f', unless it is an extension: a switch lists only the standard
 * actions. */
static void
add_action(struct ofputil_table_action_features *f, const struct ofpact *a,
           enum ofp_version version)
{
    uint64_t standard = ofpact_bitmap_from_openflow(OVS_BE32_MAX, version);

    f->ofpacts |= standard & UINT64_C(1) << a->type;
    if (a->type == OFPACT_SET_FIELD) {
        bitmap_set1(f->set_fields.bm, ofpact_get_SET_FIELD(a)->field->id);
    }
}

void
table_needs_add_flow(struct table_needs *d, const struct parsed_flow *flow,
                     enum ofp_version version)
{
    const struct ofpact *a;

    add_match(d, &flow->match, version);
    d->n_flows++;
    OFPACT_FOR_EACH (a, flow->ofpacts, flow->ofpacts_len) {
        d->does.instructions |=
            1U << ovs_instruction_type_from_ofpact_type(a->type, version);
        add_action(&d->does.apply, a, version);
        if (a->type == OFPACT_GOTO_TABLE) {
            table_needs_add_goto(d, ofpact_get_GOTO_TABLE(a)->table_id);
        } else if (a->type == OFPACT_WRITE_ACTIONS) {
            const struct ofpact_nest *nest = ofpact_get_WRITE_ACTIONS(a);
            const struct ofpact *b;

            OFPACT_FOR_EACH (b, nest->actions,
                             ofpact_nest_get_action_len(nest)) {
                add_action(&d->does.write, b, version);
            }
        }
    }
}

void
table_needs_add_goto(struct table_needs *d, unsigned int table)
{
    d->does.instructions |= 1U << OVSINST_OFPIT11_GOTO_TABLE;
    bitmap_set1(d->does.next, table);
}

/* Returns the name of a field that is 'wanted' but not 'had', or NULL. */
static const char *
find_missing_field(const struct mf_bitmap *wanted, const struct mf_bitmap *had)
{
    size_t id;

    BITMAP_FOR_EACH_1 (id, MFF_N_IDS, wanted->bm) {
        if (!bitmap_is_set(had->bm, id)) {
            return id == MFF_IN_PORT_OXM ? "in_port" : mf_from_id(id)->name;
        }
    }
    return NULL;
}

/* This and the next two functions return the end of a sentence about what the
 * table lacks, or NULL. */
static char *
check_matches(const struct ofputil_table_features *t,
              const struct table_needs *d)
{
    struct mf_bitmap spared = t->wildcard;
    const char *field = find_missing_field(&d->match, &t->match);

    if (field) {
        return xasprintf("cannot match on %s", field);
    }
    field = find_missing_field(&d->mask, &t->mask);
    if (field) {
        return xasprintf("cannot match on %s under a mask", field);
    }
    bitmap_or(spared.bm, d->always.bm, MFF_N_IDS);
    field = d->n_flows ? find_missing_field(&t->match, &spared) : NULL;
    return field ? xasprintf("cannot leave %s out of a match", field) : NULL;
}

static char *
check_actions(const struct ofputil_table_action_features *wanted,
              const struct ofputil_table_action_features *had)
{
    uint64_t lacking = wanted->ofpacts & ~had->ofpacts;
    const char *field =
        find_missing_field(&wanted->set_fields, &had->set_fields);

    if (lacking) {
        return xasprintf("lacks the action %s", ofpact_name(raw_ctz(lacking)));
    }
    return field ? xasprintf("cannot set %s", field) : NULL;
}

static char *
check_features(const struct ofputil_table_features *t,
               const struct table_needs *d)
{
    uint32_t lacking = d->does.instructions & ~t->nonmiss.instructions;

    if (lacking) {
        return xasprintf("lacks the instruction %s",
                         ovs_instruction_name_from_type(raw_ctz(lacking)));
    }

    char *lack = check_matches(t, d);
    lack = lack ? lack : check_actions(&d->does.apply, &t->nonmiss.apply);
    return lack ? lack : check_actions(&d->does.write, &t->nonmiss.write);
}

char *
table_features_check_table(const struct table_features *tf, unsigned int table,
                           const struct table_needs *d)
{
    const struct ofputil_table_features *t = find_table(tf, table);
    char *lack = t ? check_features(t, d) : NULL;
    size_t next;

    BITMAP_FOR_EACH_1 (next, MAX_TABLES, d->does.next) {
        if (!lack
            && (next <= table || !table_features_has_table(tf, next)
                || (t && !bitmap_is_set(t->nonmiss.next, next)))) {
            lack = xasprintf("cannot lead to table %zu", next);
        }
    }

    char *error =
        lack ? xasprintf("the switch's table %u %s, which the profile needs",
                         table, lack)
             : NULL;
    free(lack);
    return error;
}

/* Checks that 'table' has room for 'n_flows'.  An error ends with 'mend'. */
char *
table_features_check_room(const struct table_features *tf, unsigned int table,
                          size_t n_flows, const char *mend)
{
    uint32_t max = tf->tables[table].max_entries;

    return bitmap_is_set(tf->listed, table) && n_flows > max
               ? xasprintf("the switch's table %u has room for %u flows, and "
                           "would need %zu%s",
                           table, max, n_flows, mend)
               : NULL;
}
