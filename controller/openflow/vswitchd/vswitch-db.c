/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/vswitchd/vswitch-db.h"

#include <errno.h>

#include "dirs.h"
#include "jsonrpc.h"
#include "lib/json-member.h"
#include "openvswitch/poll-loop.h"
#include "socket-util.h"
#include "stream.h"
#include "timeval.h"
#include "util.h"

#define TIMEOUT_MSEC 1000

/* The first result has a row if hw-offload is on.  The others have the policed
 * interfaces. */
static const char query[] =
    "[\"Open_vSwitch\","
    " {\"op\": \"select\", \"table\": \"Open_vSwitch\","
    "  \"columns\": [\"_uuid\"],"
    "  \"where\": [[\"other_config\", \"includes\","
    "               [\"map\", [[\"hw-offload\", \"true\"]]]]]},"
    " {\"op\": \"select\", \"table\": \"Interface\", \"columns\": [\"name\"],"
    "  \"where\": [[\"ingress_policing_rate\", \">\", 0]]},"
    " {\"op\": \"select\", \"table\": \"Interface\", \"columns\": [\"name\"],"
    "  \"where\": [[\"ingress_policing_kpkts_rate\", \">\", 0]]}]";

void
vswitch_db_destroy(struct vswitch_db *db)
{
    jsonrpc_close(db->rpc);
    svec_destroy(&db->policed);
}

static void
take_results(struct vswitch_db *db, const struct json *results)
{
    db->hw_offload = false;
    svec_clear(&db->policed);
    for (size_t i = 0; i < json_array_size(results); i++) {
        const struct json *rows =
            json_member(json_array_at(results, i), "rows");
        size_t n_rows =
            rows && rows->type == JSON_ARRAY ? json_array_size(rows) : 0;

        for (size_t j = 0; j < n_rows; j++) {
            const struct json *name =
                json_member(json_array_at(rows, j), "name");

            db->hw_offload |= !i;
            if (name && name->type == JSON_STRING) {
                svec_add(&db->policed, json_string(name));
            }
        }
    }
    svec_sort_unique(&db->policed);
}

static void
receive(struct vswitch_db *db)
{
    struct jsonrpc_msg *msg;

    jsonrpc_run(db->rpc);
    while (!jsonrpc_recv(db->rpc, &msg)) {
        if (msg->result && msg->result->type == JSON_ARRAY) {
            take_results(db, msg->result);
        }
        db->is_waiting &= msg->type == JSONRPC_REQUEST;
        jsonrpc_msg_destroy(msg);
    }
}

static void
await_reply(struct vswitch_db *db)
{
    long long int deadline = time_msec() + TIMEOUT_MSEC;

    while (db->is_waiting && !jsonrpc_get_status(db->rpc)
           && time_msec() < deadline) {
        jsonrpc_wait(db->rpc);
        jsonrpc_recv_wait(db->rpc);
        poll_timer_wait_until(deadline);
        poll_block();
        receive(db);
    }
}

static struct jsonrpc *
connect_to_server(void)
{
    char *name = xasprintf("unix:%s/db.sock", ovs_rundir());
    struct stream *stream;
    int error = stream_open(name, &stream, DSCP_DEFAULT);

    free(name);
    return error ? NULL : jsonrpc_open(stream);
}

/* Updates 'db' from the reply to the last call's query, and sends the next
 * query.  With 'wait', gives the server a moment to answer that too.  A server
 * that hangs holds up one call at most. */
void
vswitch_db_poll(struct vswitch_db *db, bool wait)
{
    if (db->rpc) {
        receive(db);
    }
    if (!db->rpc || jsonrpc_get_status(db->rpc)) {
        jsonrpc_close(db->rpc);
        db->rpc = connect_to_server();
        db->is_waiting = false;
    }
    if (db->rpc && !db->is_waiting) {
        jsonrpc_send(db->rpc, jsonrpc_create_request(
                                  "transact", json_from_string(query), NULL));
        db->is_waiting = true;
        if (wait) {
            await_reply(db);
        }
    }
}
