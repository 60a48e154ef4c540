/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/message.h"

#define ZLIB_CONST
#include <zlib.h>

#include "learn/pdn-type.h"
#include "learn/pfcp/ie.h"
#include "util.h"

#define PFCP_VERSION 1
#define MAX_INFLATED 65535 /* What an uncompressed message could hold. */

static void
set_procedure(struct pfcp_header *h, uint8_t type)
{
    static const enum pfcp_procedure all[] = {
        PFCP_HEARTBEAT,    PFCP_SETUP,         PFCP_RELEASE,
        PFCP_SET_DELETION, PFCP_ESTABLISHMENT, PFCP_MODIFICATION,
        PFCP_DELETION,     PFCP_REPORT};

    for (size_t i = 0; i < ARRAY_SIZE(all); i++) {
        if (type == all[i] || type == all[i] + 1) {
            h->procedure = all[i];
            h->is_response = type != all[i];
        }
    }
}

/* Takes a message off 'c'.  Returns NULL, or what is wrong with its header. */
const char *
pfcp_header_pull(struct cursor *c, struct pfcp_header *h)
{
    enum {
        S = 0x01,
        FO = 0x04,
        VERSION_SHIFT = 5
    };
    const uint8_t *start = c->data;
    uint8_t flags = cursor_u8(c);

    *h = (struct pfcp_header) {.has_next = flags & FO};
    set_procedure(h, cursor_u8(c));
    h->body = cursor_take(c, cursor_u16(c));
    h->whole = cursor_over(start, c->data - start);
    if (flags & S) {
        h->seid = cursor_uint(&h->body, 8);
    }
    h->sequence = cursor_uint(&h->body, 3);
    h->last_octet = cursor_u8(&h->body);

    if (h->body.overrun) {
        return "it is cut short";
    }
    if (flags >> VERSION_SHIFT != PFCP_VERSION) {
        return "its version is not 1";
    }
    if (pfcp_is_about_session(h->procedure) && !(flags & S)) {
        return "it is about a session but has no SEID";
    }
    return NULL;
}

/* Decompresses '*body' into memory that 'm' owns, and points '*body' there.
 * Returns NULL, or an error. */
static const char *
inflate_body(struct pfcp_message *m, struct cursor *body)
{
    enum {
        GZIP_OR_ZLIB = 32
    };
    z_stream z = {.next_in = body->data,
                  .avail_in = body->size,
                  .avail_out = MAX_INFLATED};

    z.next_out = m->inflated = xmalloc(MAX_INFLATED);
    if (inflateInit2(&z, MAX_WBITS + GZIP_OR_ZLIB) != Z_OK) {
        out_of_memory();
    }

    int status = inflate(&z, Z_FINISH);
    *body = cursor_over(m->inflated, z.total_out);
    inflateEnd(&z);
    return status == Z_STREAM_END
               ? NULL
               : "its compressed IEs are damaged or too large";
}

/* Decodes a Node ID (8.2.38), and returns it without its type. */
static struct cursor
decode_node_id(struct cursor *c)
{
    enum {
        NODE_IPV4,
        NODE_IPV6,
        TYPE_MASK = 0x0f
    };
    uint8_t type = cursor_u8(c) & TYPE_MASK;

    return cursor_take(c, type == NODE_IPV4   ? sizeof(struct in_addr)
                          : type == NODE_IPV6 ? sizeof(struct in6_addr)
                                              : c->size);
}

/* Returns true if 'c' has an octet at 'offset', with 'flag' set. */
static bool
has_flag(struct cursor c, size_t offset, uint8_t flag)
{
    return offset < c.size && c.data[offset] & flag;
}

/* Decodes an IE of the top level.  FQ-CSIDs go into 'own'. */
static void
decode_ie(struct pfcp_decoder *d, struct pfcp_ie *ie, struct pfcp_message *m,
          struct pfcp_rule *own)
{
    enum {
        PSDBU = 0x01,
        RESTI = 0x01,
        SSET = 0x08
    };
    struct cursor value = ie->value; /* For an IE that may be empty. */

    switch (ie->type) {
    case IE_CAUSE:
        m->cause = cursor_u8(&ie->value);
        break;
    case IE_RECOVERY_TIME_STAMP:
        m->recovery_stamp = cursor_u32(&ie->value);
        break;
    case IE_NODE_ID:
        m->node_id = decode_node_id(&ie->value);
        break;
    case IE_F_SEID:
        m->has_f_seid = true;
        pfcp_ie_require(d, pfcp_decode_f_seid(ie->value, &m->f_seid));
        break;
    case IE_APN_DNN:
        m->dnn = ie->value;
        break;
    case IE_PDN_TYPE:
        pdn_type_decode(&value, &d->not_ip);
        break;
    case IE_FQ_CSID:
        pfcp_ie_to_field(d, ie->value,
                         m->header.is_response ? FIELD_UP_CSID : FIELD_CSID,
                         own);
        break;
    case IE_REPORT_FLAGS:
        m->is_deleted = cursor_u8(&ie->value) & PSDBU;
        break;
    case IE_SMF_SET_ID:
        m->in_smf_set = true;
        break;
    case IE_ALTERNATIVE_SMF:
        m->speaks_for_set = true;
        break;
    case IE_CP_FEATURES:
        m->speaks_for_set |= has_flag(ie->value, 0, SSET);
        break;
    case IE_UP_FEATURES:
        m->lacks_sset = !has_flag(ie->value, 2, SSET);
        break;
    case IE_ESTABLISHMENT_FLAGS:
        m->is_restoration = has_flag(ie->value, 0, RESTI);
        break;
    case IE_SESSION_RETENTION:
        m->retains_sessions = true;
        break;
    default:
        pfcp_ie_to_change(d, ie);
    }
    pfcp_ie_require(d, !ie->value.overrun);
}

static const char *
check_response(const struct pfcp_message *m)
{
    if (!m->cause && m->header.procedure != PFCP_HEARTBEAT) {
        return "it is a response without a cause";
    }
    return NULL;
}

/* Decodes the message that has 'header' into '*m'.  'dialect' may be NULL.
 * Returns NULL, or what is wrong with the message.  Either way, the caller
 * must destroy 'm', which points into the message. */
const char *
pfcp_message_decode(const struct pfcp_header *header,
                    const struct cisco_dialect *dialect,
                    struct pfcp_message *m)
{
    struct pfcp_decoder d = {.dialect = dialect, .changes = &m->changes};
    struct pfcp_rule own = {.kind = RULE_SESSION, .op = OP_UPDATE};
    uint8_t compressed = dialect ? dialect->compressed_flag : 0;
    struct cursor body = header->body;
    struct pfcp_ie ie;

    *m = (struct pfcp_message) {.header = *header};
    if (compressed && (header->last_octet & compressed) == compressed
        && body.size) {
        d.error = inflate_body(m, &body);
    }
    while (pfcp_ie_next(&d, &body, &ie)) {
        decode_ie(&d, &ie, m, &own);
    }
    if (d.not_ip) {
        pfcp_rule_add(&own, FIELD_NOT_IP, cursor_over("\1", 1));
    }
    if (own.n_values) {
        pfcp_rules_append(&m->changes, &own);
    }
    return d.error || !header->is_response ? d.error : check_response(m);
}

void
pfcp_message_destroy(struct pfcp_message *m)
{
    pfcp_rules_destroy(&m->changes);
    free(m->inflated);
}
