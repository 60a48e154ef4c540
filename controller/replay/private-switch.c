/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/private-switch.h"

#include <errno.h>

#include "bitmap.h"
#include "dp-packet.h"
#include "jsonrpc.h"
#include "lib/control-call.h"
#include "lib/embedded.h"
#include "openvswitch/json.h"
#include "openvswitch/ofp-flow.h"
#include "openvswitch/poll-loop.h"
#include "ovs-ext/common/replay-stream.h"
#include "profile/profile.h"
#include "profile/rule.h"
#include "replay/sandbox.h"
#include "socket-util.h"
#include "stream.h"
#include "targets/bridge.h"
#include "targets/load.h"
#include "timeval.h"

#define TIMEOUT_MSEC 60000
#define BRIDGE "_private"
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

/* Returns the OpenFlow port number for the port 'name'.  If 'name' is NULL or
 * not a number, picks a number that 'program' does not refer to. */
static ofp_port_t
choose_number(const struct program *program, const char *name)
{
    unsigned long *taken = bitmap_allocate(UINT16_MAX + 1);
    ofp_port_t port;

    for (size_t i = 0; i < program->ports.n; i++) {
        if (ofputil_port_from_string(program->ports.names[i], NULL, &port)) {
            bitmap_set1(taken, ofp_to_u16(port));
        }
    }
    if (!name || port_is_name(name)
        || !ofputil_port_from_string(name, NULL, &port)) {
        port = u16_to_ofp(bitmap_scan(taken, false, 1, UINT16_MAX));
    }
    bitmap_free(taken);
    return port;
}

/* Adds the bridge and its port to the database.  The bridge, and the port
 * unless the user has named it, get names that no profile can refer to. */
static char *
configure(struct sandbox *sandbox, const char *name, ofp_port_t port)
{
    const char *p = name && port_is_name(name) ? name : "_port";
    char *number = xasprintf("ofport_request=%u", ofp_to_u16(port));
    /* clang-format off */
    const char *const argv[] = {
        "ovs-vsctl", QUIET, "--retry", "--no-wait", "init",
        "--", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2",
              "other_config:n-handler-threads=1",
              "other_config:n-revalidator-threads=1",
        "--", "add-br", BRIDGE,
        "--", "set", "Bridge", BRIDGE, "datapath_type=dummy",
              "fail_mode=secure",
        "--", "add-port", BRIDGE, p,
        "--", "set", "Interface", p, "type=replay", number,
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
    /* clang-format off */
    static const char *const serve[] = {
        "ovs-vswitchd", QUIET, "--unixctl=ctl.sock", "--enable-dummy=override",
        "--dummy-numa=0", "--disable-system", "--disable-system-route",
        "unix:db.sock", NULL};
    /* clang-format on */

    return sandbox_start(sandbox, serve, BRIDGE ".mgmt");
}

/* Adds the flow that sends each frame back out of its input port. */
static char *
send_return_flow(struct channel *ch)
{
    enum ofputil_protocol usable;
    struct ofputil_flow_mod fm;
    char *error = parse_ofp_flow_mod_str(&fm, "priority=0 actions=in_port",
                                         NULL, NULL, OFPFC_ADD, &usable);

    if (!error) {
        channel_send(ch, ofputil_encode_flow_mod(&fm, channel_protocol(ch)));
        minimatch_destroy(&fm.match);
        free(fm.ofpacts);
    }
    return error;
}

/* Applies 'programs' to the bridge 'name'.  Stores in '*writer' a writer for
 * its session table, even after an error. */
static char *
add_flows(const char *name, struct programs *programs,
          struct session_writer **writer)
{
    struct bridge bridge;
    char *error = bridge_open(&bridge, name);

    bridge_set_programs(&bridge, programs);
    bridge.needs_all_ports = false;
    error = error ? error : send_return_flow(&bridge.channel);
    error = error ? error : bridge_do(&bridge, JOB_APPLY);
    *writer = bridge_open_session_table(&bridge, targets[0]);
    bridge_destroy(&bridge);
    return error;
}

/* Connects '*stream' to the switch's socket 'file_name'. */
static char *
open_stream(struct private_switch *sw, const char *file_name,
            struct stream **stream)
{
    char *name = xasprintf("unix:%s/%s", sw->sandbox->dir, file_name);
    int error = stream_open_block(stream_open(name, stream, DSCP_DEFAULT),
                                  TIMEOUT_MSEC, stream);

    free(name);
    return error ? sandbox_failure(sw->sandbox, "takes no connection") : NULL;
}

/* Starts the switch with 'loaded' and 'tunnels'.  Frames arrive on 'port',
 * from port_normalize(), or if 'port' is NULL, on a port that the program does
 * not name.  Call private_switch_stop() even after an error. */
char *
private_switch_start(struct private_switch *sw, const struct loaded *loaded,
                     struct tunnels *tunnels, const char *port)
{
    sw->port = choose_number(loaded->program, port);

    char *error = sandbox_create(&sw->sandbox);
    struct stream *control = NULL;

    error = error ? error : start_database(sw->sandbox);
    error = error ? error : configure(sw->sandbox, port, sw->port);
    error = error ? error : start_switch(sw->sandbox);
    error = error ? error : open_stream(sw, "ctl.sock", &control);
    if (error) {
        return error;
    }
    sw->control = jsonrpc_open(control);
    sw->bridge = xasprintf("unix:%s/" BRIDGE ".mgmt", sw->sandbox->dir);

    struct session_writer *writer;
    error = add_flows(sw->bridge, loaded->programs, &writer);
    sw->sync = session_sync_create(sw->bridge, writer, tunnels, NULL, NULL);
    error = error ? error : open_stream(sw, REPLAY_SOCKET, &sw->stream);
    private_switch_set_clock(sw, 0);
    return error ? error : private_switch_update(sw);
}

void
private_switch_stop(struct private_switch *sw)
{
    jsonrpc_close(sw->control);
    session_sync_destroy(sw->sync);
    free(sw->bridge);
    stream_close(sw->stream);
    ofpbuf_uninit(&sw->out);
    ofpbuf_uninit(&sw->in);
    if (sw->sandbox) {
        sandbox_clear(sw->sandbox);
    }
}

/* Writes to the port and reads from it, as far as that takes no waiting.
 * Returns false if the connection has ended. */
static bool
exchange(struct private_switch *sw)
{
    int n = stream_send(sw->stream, sw->out.data, sw->out.size);

    if (n > 0) {
        ofpbuf_pull(&sw->out, n);
    } else if (n && n != -EAGAIN) {
        return false;
    }
    replay_stream_make_room(&sw->in, REPLAY_READ_SIZE);
    n = stream_recv(sw->stream, ofpbuf_tail(&sw->in), REPLAY_READ_SIZE);
    sw->in.size += MAX(n, 0);
    return n > 0 || n == -EAGAIN;
}

/* Waits for the next record from the port. */
static char *
recv_record(struct private_switch *sw, const void **record, uint16_t *size)
{
    long long int deadline = 0;

    while (!(*record = replay_stream_pull(&sw->in, size))) {
        if (!deadline) {
            deadline = time_msec() + TIMEOUT_MSEC;
        } else if (time_msec() >= deadline) {
            return sandbox_failure(sw->sandbox, "does not return a packet");
        } else {
            if (sw->out.size) {
                stream_send_wait(sw->stream);
            }
            stream_recv_wait(sw->stream);
            poll_timer_wait_until(deadline);
            poll_block();
        }
        if (!exchange(sw)) {
            return sandbox_failure(sw->sandbox, "has stopped");
        }
    }
    return NULL;
}

/* Queues the time that was set last, unless that has been done. */
static void
send_clock(struct private_switch *sw)
{
    if (sw->has_new_time) {
        replay_stream_put(&sw->out, &sw->msec, REPLAY_CLOCK_SIZE);
        sw->has_new_time = false;
        sw->n_clocks++;
    }
}

/* Waits until the switch has taken the time that was set last, and so all the
 * frames before that.  Discards those that it returns. */
static char *
await_clock(struct private_switch *sw)
{
    send_clock(sw);
    while (sw->n_clocks) {
        const void *record;
        uint16_t size;
        char *error = recv_record(sw, &record, &size);

        if (error) {
            return error;
        }
        sw->n_clocks -= size == REPLAY_CLOCK_SIZE;
    }
    return NULL;
}

/* Waits until the switch has the time that was set last, and then the pending
 * changes of tunnels.  Discards the frames that were sent before that time was
 * set.  Any later frame must have returned. */
char *
private_switch_update(struct private_switch *sw)
{
    long long int deadline = time_msec() + TIMEOUT_MSEC;
    char *error = await_clock(sw);

    if (error) {
        return error;
    }
    for (session_sync_run(sw->sync, true); !session_sync_is_current(sw->sync);
         session_sync_run(sw->sync, true)) {
        if (session_sync_error(sw->sync) || time_msec() >= deadline) {
            return sandbox_failure(sw->sandbox, "does not take the sessions");
        }
        session_sync_wait(sw->sync);
        poll_timer_wait_until(deadline);
        poll_block();
    }
    return NULL;
}

/* Sets the clock by which the switch ages its reflective rules and its
 * fragment cache, for the frames that are sent from now on. */
void
private_switch_set_clock(struct private_switch *sw, uint64_t msec)
{
    sw->msec = msec;
    sw->has_new_time = true;
}

/* Stores the counts of the switch's reflective rules in '*stats'.  The profile
 * must use reflective QoS, and every frame must have returned. */
char *
private_switch_count_rules(struct private_switch *sw,
                           struct reflect_stats *stats)
{
    struct bridge bridge;
    char *error = bridge_open(&bridge, sw->bridge);

    error = error ? error : await_clock(sw);
    error = error ? error : bridge_do(&bridge, JOB_COUNT);
    *stats = bridge.reflections;
    bridge_destroy(&bridge);
    return error;
}

/* Queues 'packet' for the switch.  private_switch_recv() sends the queue when
 * it runs out of frames. */
void
private_switch_send(struct private_switch *sw, const struct dp_packet *packet)
{
    send_clock(sw);
    replay_stream_put(&sw->out, dp_packet_data(packet),
                      dp_packet_size(packet));
}

/* Receives the next frame into 'packet', which must be the oldest packet that
 * was sent and has not yet returned.  Stores in '*changed' whether the switch
 * has changed it. */
char *
private_switch_recv(struct private_switch *sw, struct dp_packet *packet,
                    bool *changed)
{
    const void *frame;
    uint16_t size;

    do {
        char *error = recv_record(sw, &frame, &size);

        if (error) {
            return error;
        }
        sw->n_clocks -= size == REPLAY_CLOCK_SIZE;
    } while (size == REPLAY_CLOCK_SIZE);

    if (size != dp_packet_size(packet)) {
        return sandbox_failure(sw->sandbox, "has lost a packet");
    }
    *changed = memcmp(dp_packet_data(packet), frame, size) != 0;
    memcpy(dp_packet_data(packet), frame, size);
    return NULL;
}

/* Stores in '*trace', for the caller to free, the flows that 'packet' hits. */
char *
private_switch_trace(struct private_switch *sw, const struct dp_packet *packet,
                     char **trace)
{
    char *in_port = xasprintf("in_port=%u", ofp_to_u16(sw->port));
    struct ds hex = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; i < dp_packet_size(packet); i++) {
        ds_put_format(&hex, "%02x", ((uint8_t *) dp_packet_data(packet))[i]);
    }

    struct json *args = json_array_create_3(
        json_string_create(BRIDGE), json_string_create_nocopy(in_port),
        json_string_create_nocopy(ds_steal_cstr(&hex)));
    control_call(sw->control, "ofproto/trace", args, TIMEOUT_MSEC, trace,
                 NULL);
    return *trace ? NULL : sandbox_failure(sw->sandbox, "gives no trace");
}
