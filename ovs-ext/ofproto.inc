/* SPDX-License-Identifier: Apache-2.0 */

/* Included by ofproto/ofproto.c, which knows a connection's bridge and role.
 */

/* Returns false if 'oh' is not about the session table. */
static bool
handle_session_message(struct ofconn *ofconn, const struct ofp_header *oh)
{
    struct ofpbuf *reply = NULL;
    struct ofpbuf body;
    uint32_t type = session_msg_open(oh, &body);

    if (!type) {
        return false;
    }

    enum ofperr error =
        type == SESSION_MSG_QUERY ? 0 : reject_secondary_controller(ofconn);
    if (!error) {
        error = session_service_handle(ofconn_get_ofproto(ofconn)->name, oh,
                                       &reply);
    }
    if (error) {
        ofconn_send_error(ofconn, oh, error);
    } else if (reply) {
        ofconn_send_reply(ofconn, reply);
    }
    return true;
}
