/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for all that "qosmap check" does with a profile: reading,
 * warning, compiling for each target, and judging offload.
 *
 * A refusal must say where and why, and a program must be one that a switch
 * takes as it is. */

#include <config.h>

#include "flow.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/ofp-port.h"
#include "policy/lint/lint.h"
#include "profile/profile.h"
#include "targets/compile.h"
#include "targets/offload-report.h"
#include "util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Frees 'diags', which are about a file of 'size' bytes. */
static void
check_diags(struct diags *diags, size_t size)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; i < diags->n; i++) {
        struct loc loc = diags->items[i].loc;

        ovs_assert(loc.line && loc.line <= size + 1);
        ovs_assert(loc.column && loc.column <= size + 1);
    }
    diags_format(diags, "p.yaml", &s);
    ds_destroy(&s);
    diags_destroy(diags);
}

static void
check_flow(const struct program_flow *flow,
           const struct ofputil_port_map *ports)
{
    enum ofputil_protocol usable;
    struct ofputil_flow_mod fm;
    char *error = parse_ofp_flow_mod_str(&fm, flow->text, ports, NULL,
                                         OFPFC_ADD, &usable);

    if (error) {
        ovs_abort(0, "%s: %s", flow->text, error);
    }
    ovs_assert(flow->table <= OFPTT_MAX && flow->priority <= UINT16_MAX);

    /* Any other line of a comment would be read as a flow. */
    for (const char *p = flow->reason; p && (p = strchr(p, '\n')); p++) {
        ovs_assert(p[1] == '#');
    }

    minimatch_destroy(&fm.match);
    free(fm.ofpacts);
}

static void
check_program(const struct program *program)
{
    struct ofputil_port_map ports = OFPUTIL_PORT_MAP_INITIALIZER(&ports);

    for (size_t i = 0; i < program->ports.n; i++) {
        ofputil_port_map_put(&ports, u16_to_ofp(i + 1),
                             program->ports.names[i]);
    }
    for (size_t i = 0; i < program->n_flows; i++) {
        check_flow(&program->flows[i], &ports);
    }
    ofputil_port_map_destroy(&ports);
}

static void
check_profile(const struct profile *profile, size_t size)
{
    const struct target_options options = {.layout = LAYOUT_DEFAULT};
    struct programs *programs = programs_create(profile, &options, "p.yaml");
    struct ds report = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; i < n_targets; i++) {
        struct diags diags = {.n = 0};
        struct program *program =
            compile(programs->policy, &options.layout, targets[i], &diags);

        check_diags(&diags, size);
        if (program) {
            check_program(program);
        }
        programs->by_target[i].program = program;
    }
    for (size_t i = 0; i < n_targets; i++) {
        if (programs->by_target[i].program) {
            offload_report(programs, targets[i], &report);
        }
    }
    ds_destroy(&report);
    programs_destroy(programs);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct diags diags = {.n = 0};
    struct profile *profile = profile_parse(data, size, &diags);

    if (profile) {
        policy_lint(profile, &diags);
        check_profile(profile, size);
    }
    ovs_assert(!profile == (diags.n_errors > 0));
    check_diags(&diags, size);
    profile_destroy(profile);
    return 0;
}
