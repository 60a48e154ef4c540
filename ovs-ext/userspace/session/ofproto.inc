/* SPDX-License-Identifier: Apache-2.0 */

/* The hook for the session table's OpenFlow messages.  Included by
 * ofproto/ofproto.c, which knows a connection's bridge and role. */

#include "ovs-ext/userspace/bridge-id.h"
#include "ovs-ext/userspace/session/bridge-counts.h"

static enum ofperr
handle_session_table(struct ofconn *ofconn, const struct ofp_header *oh)
{
    struct ofproto *ofproto = ofconn_get_ofproto(ofconn);
    uint16_t bridge = bridge_id_from_name(ofproto->name);
    bool had_counts = bridge_counts_exist(bridge);
    struct ofpbuf *reply = NULL;
    struct ofpbuf body;
    enum ofperr error = session_msg_only_reads(session_msg_open(oh, &body))
                            ? 0
                            : reject_secondary_controller(ofconn);

    if (!error) {
        error = session_service_handle(ofproto->name, oh, &reply);
    }

    /* The cached flows have been translated without "count". */
    if (!had_counts && bridge_counts_exist(bridge)) {
        ovs_mutex_lock(&ofproto_mutex);
        ofproto_bump_tables_version(ofproto);
        ovs_mutex_unlock(&ofproto_mutex);
    }
    if (reply) {
        ofconn_send_reply(ofconn, reply);
    }
    return error;
}
