/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/hairpin.h"

#include <errno.h>

#include "dp-packet.h"
#include "openvswitch/poll-loop.h"
#include "profile/embedded.h"
#include "replay/sandbox.h"
#include "socket-util.h"
#include "stream.h"
#include "switch/bridge.h"
#include "switch/install.h"
#include "timeval.h"
#include "unaligned.h"

#define TIMEOUT_MSEC 60000
#define QUIET "-voff", "-vconsole:warn"

static char *
start_database(struct sandbox *sandbox)
{
    static const char *const create[] = {"ovsdb-tool", QUIET,    "create",
                                         "conf.db",    "schema", NULL};
    static const char *const serve[] = {
        "ovsdb-server",           QUIET,     "--unixctl=none",
        "--remote=punix:db.sock", "conf.db", NULL};
    char *error = sandbox_write(sandbox, "schema", embedded_schemas[0].text);

    error = error ? error : sandbox_run(sandbox, create);
    return error ? error : sandbox_start(sandbox, serve, "db.sock");
}

static char *
configure(struct sandbox *sandbox, ofp_port_t port)
{
    char *number = xasprintf("ofport_request=%u", ofp_to_u16(port));
    /* clang-format off */
    const char *const argv[] = {
        "ovs-vsctl", QUIET, "--retry", "--no-wait", "init",
        "--", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2",
              "other_config:n-handler-threads=1",
              "other_config:n-revalidator-threads=1",
        "--", "add-br", "br0",
        "--", "set", "Bridge", "br0", "datapath_type=dummy", "fail_mode=secure",
        "--", "add-port", "br0", "p0",
        "--", "set", "Interface", "p0", "type=dummy", "mtu_request=65535",
              "options:pstream=punix:port.sock", number,
        NULL};
    /* clang-format on */
    char *error = sandbox_run(sandbox, argv);

    free(number);
    return error;
}

static char *
start_switch(struct sandbox *sandbox)
{
    /* Nothing here may touch the kernel's switch, devices or routes. */
    static const char *const serve[] = {
        "ovs-vswitchd",     QUIET,
        "--unixctl=none",   "--enable-dummy=override",
        "--disable-system", "--disable-system-route",
        "unix:db.sock",     NULL};

    return sandbox_start(sandbox, serve, "br0.mgmt");
}

static char *
add_hairpin_flow(struct bridge *bridge)
{
    struct ovs_list requests = OVS_LIST_INITIALIZER(&requests);
    enum ofputil_protocol usable;
    struct ofputil_flow_mod fm;
    char *error = parse_ofp_flow_mod_str(&fm, "priority=0 actions=in_port",
                                         NULL, NULL, OFPFC_ADD, &usable);

    if (!error) {
        bridge_put_flow_mod(bridge, &fm, &requests);
        error = bridge_commit(bridge, &requests);
        ofpbuf_list_delete(&requests);
    }
    return error;
}

static char *
add_flows(const struct sandbox *sandbox, const struct program *program,
          const struct ofputil_port_map *ports)
{
    char *name = xasprintf("unix:%s/br0.mgmt", sandbox->dir);
    struct bridge bridge;
    char *error = bridge_open(&bridge, name);

    error = error ? error : add_hairpin_flow(&bridge);
    error = error ? error : install_program(&bridge, program, ports);
    bridge_close(&bridge);
    free(name);
    return error;
}

static char *
connect_to_port(struct hairpin *h)
{
    char *name = xasprintf("unix:%s/port.sock", h->sandbox->dir);
    int error = stream_open_block(stream_open(name, &h->stream, DSCP_DEFAULT),
                                  TIMEOUT_MSEC, &h->stream);

    free(name);
    return error ? sandbox_failure(h->sandbox, "has no port") : NULL;
}

/* Starts the switch with 'program', whose port names are in 'ports', and with
 * frames arriving on 'port'.  Call hairpin_stop() even after an error. */
char *
hairpin_start(struct hairpin *h, const struct program *program,
              const struct ofputil_port_map *ports, ofp_port_t port)
{
    char *error = sandbox_create(&h->sandbox);

    error = error ? error : start_database(h->sandbox);
    error = error ? error : configure(h->sandbox, port);
    error = error ? error : start_switch(h->sandbox);
    error = error ? error : add_flows(h->sandbox, program, ports);
    return error ? error : connect_to_port(h);
}

void
hairpin_stop(struct hairpin *h)
{
    stream_close(h->stream);
    if (h->sandbox) {
        sandbox_clear(h->sandbox);
    }
}

/* Sends or receives, as 'which' says, all 'size' bytes at 'data'. */
static char *
transfer(struct hairpin *h, enum stream_wait_type which, void *data,
         size_t size)
{
    long long int deadline = time_msec() + TIMEOUT_MSEC;

    for (size_t done = 0; done < size;) {
        char *rest = (char *) data + done;
        int n = which == STREAM_SEND
                    ? stream_send(h->stream, rest, size - done)
                    : stream_recv(h->stream, rest, size - done);

        if (n > 0) {
            done += n;
        } else if (n != -EAGAIN) {
            return sandbox_failure(h->sandbox, "has stopped");
        } else if (time_msec() >= deadline) {
            return sandbox_failure(h->sandbox, "does not return a packet");
        } else {
            stream_wait(h->stream, which);
            poll_timer_wait_until(deadline);
            poll_block();
        }
    }
    return NULL;
}

/* On the socket, each frame follows its 16-bit length. */
char *
hairpin_send(struct hairpin *h, struct dp_packet *packet)
{
    ovs_be16 size = htons(dp_packet_size(packet));

    dp_packet_push(packet, &size, sizeof size);

    char *error = transfer(h, STREAM_SEND, dp_packet_data(packet),
                           dp_packet_size(packet));
    dp_packet_pull(packet, sizeof size);
    return error;
}

/* Overwrites 'packet', the oldest one sent, by what became of it. */
char *
hairpin_recv(struct hairpin *h, struct dp_packet *packet)
{
    ovs_be16 size;
    char *error = transfer(h, STREAM_RECV, &size, sizeof size);

    if (!error && ntohs(size) != dp_packet_size(packet)) {
        error = sandbox_failure(h->sandbox, "has lost a packet");
    }
    return error ? error
                 : transfer(h, STREAM_RECV, dp_packet_data(packet),
                            dp_packet_size(packet));
}
