/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "switch/install.h"

#include "byte-order.h"
#include "compile/program.h"
#include "openvswitch/ofpbuf.h"
#include "switch/bridge.h"
#include "switch/clash.h"
#include "util.h"

static void
push_deletion(struct ovs_list *requests, const struct bridge *bridge)
{
    struct ofputil_flow_mod fm = {
        .command = OFPFC_DELETE,
        .table_id = OFPTT_ALL,
        .cookie = htonll(PROGRAM_COOKIE),
        .cookie_mask = htonll(PROGRAM_COOKIE_MASK),
        .buffer_id = UINT32_MAX,
        .out_port = OFPP_ANY,
        .out_group = OFPG_ANY,
    };

    minimatch_init_catchall(&fm.match);
    bridge_put_flow_mod(bridge, &fm, requests);
}

static char *
push_addition(struct ovs_list *requests, const struct bridge *bridge,
              const char *text, const struct ofputil_port_map *ports,
              const struct flow_dump *installed)
{
    enum ofputil_protocol usable;
    struct ofputil_flow_mod fm;
    char *error =
        parse_ofp_flow_mod_str(&fm, text, ports, NULL, OFPFC_ADD, &usable);

    if (!error) {
        error = fm.table_id ? NULL : clash_check_hook(installed, &fm.match);
        bridge_put_flow_mod(bridge, &fm, requests);
    }
    return error;
}

/* Replaces what qosmap has on 'bridge' by 'program', whose port names must all
 * be in 'ports'. */
char *
install_program(struct bridge *bridge, const struct program *program,
                const struct ofputil_port_map *ports)
{
    struct ovs_list requests = OVS_LIST_INITIALIZER(&requests);
    struct flow_dump installed;
    char *error = bridge_get_flows(bridge, &installed);

    if (!error) {
        error = clash_check_layout(&installed, &program->layout);
    }
    push_deletion(&requests, bridge);
    for (size_t i = 0; !error && i < program->n_flows; i++) {
        error = push_addition(&requests, bridge, program->flows[i].text, ports,
                              &installed);
    }
    flow_dump_destroy(&installed);

    if (!error) {
        error = bridge_commit(bridge, &requests);
    }
    ofpbuf_list_delete(&requests);
    return error;
}

/* Removes qosmap's flows from 'bridge' and stores their number in 'n_flows'.
 */
char *
uninstall_program(struct bridge *bridge, size_t *n_flows)
{
    struct ovs_list requests = OVS_LIST_INITIALIZER(&requests);
    struct flow_dump installed;
    char *error = bridge_get_flows(bridge, &installed);

    *n_flows = 0;
    for (size_t i = 0; i < installed.n; i++) {
        *n_flows += flow_is_ours(&installed.flows[i]);
    }
    flow_dump_destroy(&installed);

    if (!error) {
        push_deletion(&requests, bridge);
        error = bridge_commit(bridge, &requests);
        ofpbuf_list_delete(&requests);
    }
    return error;
}
