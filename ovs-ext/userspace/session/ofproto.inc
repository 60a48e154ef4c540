/* SPDX-License-Identifier: Apache-2.0 */

/* The hook for the session table's OpenFlow messages.  Included by
 * ofproto/ofproto.c, which knows a connection's bridge and role. */

static enum ofperr
handle_session_table(struct ofconn *ofconn, const struct ofp_header *oh)
{
    struct ofpbuf *reply = NULL;
    struct ofpbuf body;
    enum ofperr error = session_msg_only_reads(session_msg_open(oh, &body))
                            ? 0
                            : reject_secondary_controller(ofconn);

    if (!error) {
        error = session_service_handle(ofconn_get_ofproto(ofconn)->name, oh,
                                       &reply);
    }
    if (reply) {
        ofconn_send_reply(ofconn, reply);
    }
    return error;
}
