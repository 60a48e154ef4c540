/* SPDX-License-Identifier: Apache-2.0 */

/* The commands "apply" and "remove". */

#include <config.h>

#include "cli/cli.h"
#include "fatal-signal.h"
#include "profile/profile.h"
#include "switch/bridge.h"
#include "switch/install.h"
#include "util.h"

static void
check_ports(const struct profile *profile, const struct bridge *bridge,
            const struct ofputil_port_map *ports, struct diags *diags)
{
    for (size_t i = 0; i < profile->n_rules; i++) {
        const struct rule *rule = &profile->rules[i];

        for (size_t j = 0; j < rule->ports.n; j++) {
            const char *port = rule->ports.names[j];

            if (port_is_name(port)
                && ofputil_port_map_get_number(ports, port) == OFPP_NONE) {
                diag_error(diags, rule->loc,
                           "%s has no port \"%s\"; \"ovs-ofctl show\" lists "
                           "its ports",
                           bridge->name, port);
            }
        }
    }
}

static int
apply(const struct args *args, const struct loaded *loaded,
      struct bridge *bridge)
{
    struct ofputil_port_map ports = OFPUTIL_PORT_MAP_INITIALIZER(&ports);
    struct diags diags = {.n = 0};
    int status = report(bridge_get_ports(bridge, &ports));

    if (!status) {
        check_ports(loaded->profile, bridge, &ports, &diags);
        status = diags.n_errors ? EXIT_FAILURE : EXIT_SUCCESS;
        print_diags(&diags, args->operands[0]);
    }
    if (!status) {
        status = report(install_program(bridge, loaded->program, &ports));
    }
    if (!status) {
        printf("%s: applied %s, %zu flows\n", bridge->name, args->operands[0],
               loaded->program->n_flows);
    }
    ofputil_port_map_destroy(&ports);
    return status;
}

int
cmd_apply(const struct args *args)
{
    struct loaded loaded;
    struct bridge bridge;

    if (!load_program(args, &loaded)) {
        return EXIT_FAILURE;
    }
    fatal_ignore_sigpipe();

    int status = report(bridge_open(&bridge, args->options[OPTION_BRIDGE]));
    if (!status) {
        status = apply(args, &loaded, &bridge);
    }
    bridge_close(&bridge);
    loaded_destroy(&loaded);
    return status;
}

int
cmd_remove(const struct args *args)
{
    struct bridge bridge;
    size_t n_flows = 0;

    fatal_ignore_sigpipe();

    char *error = bridge_open(&bridge, args->options[OPTION_BRIDGE]);
    error = error ? error : uninstall_program(&bridge, &n_flows);
    if (!error) {
        printf("%s: removed %zu flows\n", bridge.name, n_flows);
    }
    bridge_close(&bridge);
    return report(error);
}
