/* SPDX-License-Identifier: Apache-2.0 */

/* The BPF program passes each packet's class to the flows in pkt_mark.
 *
 * From its lowest bit, a class is a 1, the number of a counter, and a fixed
 * pattern in the bits that are spare.  The 1 and the pattern are a signature,
 * which tells a class from the marks of others.  With "guarantee", the next
 * bit says that the packet's rate is guaranteed.  If a boundary has classes or
 * VLAN priorities, the top holds its number, and below that the DSCP that the
 * packet leaves with.  The flows clear all of it before the bridge's own see
 * the packet, which also keeps it from coming round again. */

#include <config.h>

#include "targets/ovs-bpf/encoder.h"

#include "openflow/counter.h"
#include "openflow/egress.h"
#include "openflow/program.h"
#include "openflow/reflect-claim.h"
#include "openvswitch/dynamic-string.h"
#include "ovs-ext/common/search-graph.h"
#include "policy/classes.h"
#include "policy/skip.h"
#include "profile/profile.h"
#include "targets/ovs-bpf/image.h"
#include "util.h"

#define N_DSCP_BITS 6

/* Arbitrary, but unlike a small number or a few flags in any of its parts. */
#define SIGNATURE_PATTERN 0xb6d5adb6

/* Offsets from the layout's first table. */
enum {
    TABLE_TREATMENT,
    TABLE_VLAN_PRIORITY,
    TABLE_COUNT,
    TABLE_CLAIMS,
    TABLE_GUARANTEE,
};

/* Gives a slot to each 5QI that has a counter of its own. */
static void
assign_slots(const struct profile *profile, struct marker_config *config)
{
    struct class_set counted;

    policy_get_counted_classes(profile, &counted);
    config->n_slots = log_2_floor(config->traffic | TRAFFIC_OF_IP) + 1;
    for (int qi = 0; qi <= QI_MAX; qi++) {
        config->slot_of_qi[qi] =
            qi && counted.arps[qi] ? config->n_slots++ : TRAFFIC_G_PDU;
    }
}

/* Returns the bits of the class that are below 'end'. */
static uint32_t
mask_below(const struct marker_config *config, unsigned int end)
{
    return config->mark_mask & ((UINT64_C(1) << end) - 1);
}

/* Returns false if the layout has too few bits. */
static bool
assign_bits(const struct profile *profile, struct program *program,
            struct diags *diags)
{
    struct marker_boundary *boundaries =
        program_image(program)->arrays[IMAGE_BOUNDARIES].data;
    struct marker_config *config = &program_image(program)->config;
    struct layout *layout = &program->layout;
    uint32_t n_treated = 0;

    for (size_t i = 0; i < profile->n_boundaries; i++) {
        if (boundary_has_egress(&profile->boundaries[i])) {
            boundaries[i].mark = ++n_treated;
        }
    }

    unsigned int n_top =
        n_treated ? N_DSCP_BITS + log_2_ceil(n_treated + 1) : 0;
    unsigned int n_counter_bits = log_2_ceil(
        marker_class_counter(config->n_slots, profile->n_dnns + 1, 0, 0));
    unsigned int n_bits =
        1 + n_counter_bits + profile->guarantee.given + n_top;
    if (!layout->has_mark_bits && n_bits <= 32) {
        layout->first_mark_bit = MIN(layout->first_mark_bit, 32 - n_bits);
    }
    if (layout->first_mark_bit + n_bits > layout->last_mark_bit + 1) {
        diag_error(diags,
                   profile->n_dnns ? profile->dnns[0].loc
                                   : (struct loc) {1, 1},
                   "the classes take %u bits of pkt_mark, and 5QIs, DNNs and "
                   "boundaries each add to that; %s",
                   n_bits,
                   n_bits <= 32 ? "give more with --mark-bits"
                                : "use fewer, or the target ovs-ext");
        return false;
    }

    config->mark_mask = layout_mark_mask(layout);
    config->counter_shift = layout->first_mark_bit + 1;
    config->dscp_shift = layout->last_mark_bit + 1 - n_top;
    if (profile->guarantee.given) {
        config->guarantee_mark = 1U << (config->dscp_shift - 1);
    }

    uint32_t lowest = 1U << layout->first_mark_bit;
    uint32_t spare =
        mask_below(config, config->dscp_shift) & ~config->guarantee_mark
        & ~mask_below(config, config->counter_shift + n_counter_bits);
    config->signature_mask = spare | lowest;
    config->signature = (SIGNATURE_PATTERN & spare) | lowest;
    for (size_t i = 0; n_treated && i < profile->n_boundaries; i++) {
        boundaries[i].mark <<= config->dscp_shift + N_DSCP_BITS;
    }
    return true;
}

static void
put_egress_match(const struct egress *d, const struct boundary *b, int dscp,
                 struct ds *s)
{
    const struct image *image = program_image(d->program);
    const struct marker_config *config = &image->config;
    const struct marker_boundary *all = image->arrays[IMAGE_BOUNDARIES].data;
    uint32_t value = all[b - d->profile->boundaries].mark;
    unsigned int start = config->dscp_shift;

    if (dscp == ANY_DSCP) {
        start += N_DSCP_BITS;
    } else {
        value |= (uint32_t) dscp << start;
    }
    ds_put_format(s, ",pkt_mark=%#x/%#x", value,
                  config->mark_mask & ~mask_below(config, start));
}

/* Returns the match for 'counter', for the caller to free. */
static char *
match_counter(const struct marker_config *config, uint32_t counter)
{
    return xasprintf(",pkt_mark=%#x/%#x",
                     config->signature | counter << config->counter_shift,
                     mask_below(config, config->dscp_shift)
                         & ~config->guarantee_mark);
}

static void
add_skip_counters(struct program *program)
{
    const char *const names[COUNTER_FIRST_CLASS] = {
        [COUNTER_BAD_GTPU_HEADER] = skip_name(SKIP_BAD_GTPU_HEADER),
        [COUNTER_BAD_GTPU_EXTENSION] = skip_name(SKIP_BAD_GTPU_EXTENSION),
        [COUNTER_LATER_FRAGMENT] = skip_name(SKIP_LATER_FRAGMENT),
        [COUNTER_NOT_G_PDU] = skip_name(SKIP_NOT_G_PDU),
        [COUNTER_NO_INNER_IP] = skip_name(SKIP_NO_INNER_IP),
        [COUNTER_MIXED_SEGMENTS] = "mixed-segments",
    };

    for (uint32_t i = 0; i < COUNTER_FIRST_CLASS; i++) {
        if (i != COUNTER_NO_INNER_IP
            || program_image(program)->config.needs_inner) {
            char *match = match_counter(&program_image(program)->config, i);

            counter_add_skip(program,
                             program->layout.first_table + TABLE_COUNT, 1,
                             match, names[i]);
            free(match);
        }
    }
}

struct counting {
    const struct profile *profile;
    struct program *program;
};

static void
add_class_counter(const struct counter_class *c, void *counting)
{
    const struct profile *profile = ((struct counting *) counting)->profile;
    struct program *program = ((struct counting *) counting)->program;
    const struct marker_config *config = &program_image(program)->config;
    uint32_t slot = c->qi ? config->slot_of_qi[c->qi] : c->traffic;
    char *match = match_counter(
        config, marker_class_counter(config->n_slots,
                                     profile_dnn_number(profile, c->dnn), slot,
                                     c->direction));

    counter_add_class(program, program->layout.first_table + TABLE_COUNT, 1,
                      match, c);
    free(match);
}

/* Adds the flow for the queue of guaranteed rates.  It comes after a
 * boundary's queue, and so replaces that. */
static void
add_guarantee(const struct guarantee *g, struct program *program,
              struct ds *actions)
{
    unsigned int table = program->layout.first_table + TABLE_GUARANTEE;
    uint32_t mark = program_image(program)->config.guarantee_mark;

    if (g->given) {
        program_explain(program, "The flow's rate is guaranteed (line %u)",
                        g->loc.line);
        program_add(program, table, 1,
                    ",pkt_mark=%#x/%#x actions=set_queue:%" PRIu32, mark, mark,
                    g->queue);
        ds_put_format(actions, "resubmit(,%u),", table);
    }
}

static void
add_flows(const struct policy *policy, struct program *program)
{
    const struct profile *profile = policy->profile;
    const struct layout *layout = &program->layout;
    unsigned int first = layout->first_table;
    const struct marker_config *config = &program_image(program)->config;
    struct ds actions = DS_EMPTY_INITIALIZER;
    struct egress d = {.profile = profile,
                       .program = program,
                       .treatment_table = first + TABLE_TREATMENT,
                       .priority_table = first + TABLE_VLAN_PRIORITY,
                       .claim_table = first + TABLE_CLAIMS,
                       .meets_gso = true,
                       .put_match = put_egress_match};

    egress_compile(&d, &actions);
    add_guarantee(&profile->guarantee, program, &actions);
    reflect_claim_compile(profile, program, d.claim_table);
    add_skip_counters(program);
    counter_add_classes(policy, program, add_class_counter,
                        &(struct counting) {profile, program});

    program_explain(program,
                    "The BPF program, which \"qosmap apply\" attaches, has "
                    "written the DSCPs.\n# Treat and count the packet by its "
                    "class, then let the bridge's flows forward");
    program_add(program, 0, PROGRAM_HOOK_PRIORITY,
                ",pkt_mark=%#x/%#x actions=%sresubmit(,%u),"
                "load:0->pkt_mark[%u..%u]," PROGRAM_HOOK_RETURN,
                config->signature, config->signature_mask, ds_cstr(&actions),
                first + TABLE_COUNT, layout->first_mark_bit,
                layout->last_mark_bit);
    ds_destroy(&actions);
}

void
compile_ovs_bpf(const struct policy *policy, struct program *program,
                struct diags *diags)
{
    const struct profile *profile = policy->profile;

    program->target_data = image_create(policy, &program->ports);
    program->destroy_target_data = image_destroy;
    assign_slots(profile, &program_image(program)->config);
    if (assign_bits(profile, program, diags)) {
        add_flows(policy, program);
    }

    if (program_image(program)->excess.line) {
        diag_error(diags, program_image(program)->excess,
                   "the profile takes more than %d combinations of its lists' "
                   "items, or %d comparisons, which is the limit; shorten the "
                   "lists or use networks and ranges",
                   CANDIDATES_MAX, MARKER_MAX_NODES);
    } else if (program_is_full(program)) {
        diag_error(diags, profile->dnns[0].loc,
                   "counting each 5QI of each DNN takes more than %d flows, "
                   "which is the limit",
                   PROGRAM_MAX_FLOWS);
    }
}
