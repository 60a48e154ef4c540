/* SPDX-License-Identifier: Apache-2.0 */

/* A number is in LEB128.  A string is a number, which is its length plus 1 or
 * else 0 for none, and its bytes.  A list is a number and that many items.  A
 * filter is as in qosmap/session-msg.h.
 *
 * Every record starts with its type, a name and 'changed'.  A session goes on
 * as record_put_session() shows. */

#include <config.h>

#include "sessions/disk/record.h"

#include "lib/encode.h"
#include "openvswitch/ofpbuf.h"
#include "ovs-ext/common/session-msg.h"
#include "util.h"

/* These expand to NUMBER(MEMBER, MAXIMUM), in the order of the record. */
#define SESSION_NUMBERS(NUMBER)                  \
    NUMBER(seen, SESSION_MAX_TIME)               \
    NUMBER(ambr_kbps[UPLINK], UINT32_MAX)        \
    NUMBER(ambr_kbps[DOWNLINK], UINT32_MAX)      \
    NUMBER(node_ambr_kbps[UPLINK], UINT32_MAX)   \
    NUMBER(node_ambr_kbps[DOWNLINK], UINT32_MAX) \
    NUMBER(reflective, true)                     \
    NUMBER(is_copy, true)

#define FLOW_NUMBERS(NUMBER)             \
    NUMBER(tunnel.teid, UINT32_MAX)      \
    NUMBER(tunnel.realm, UINT32_MAX)     \
    NUMBER(direction, DIRECTION_UNKNOWN) \
    NUMBER(at_sender, true)              \
    NUMBER(qfi, UINT8_MAX)               \
    NUMBER(or_no_qfi, true)              \
    NUMBER(precedence, UINT32_MAX)       \
    NUMBER(qos.qi, UINT8_MAX)            \
    NUMBER(qos.arp, ARP_MAX)             \
    NUMBER(marks[OUTER], UINT8_MAX)      \
    NUMBER(marks[INNER], UINT8_MAX)      \
    NUMBER(mbr_kbps, UINT32_MAX)         \
    NUMBER(gbr_kbps, UINT32_MAX)         \
    NUMBER(mbr_group, UINT32_MAX)        \
    NUMBER(may_preempt, true)            \
    NUMBER(not_preemptable, true)        \
    NUMBER(in_ambr, true)                \
    NUMBER(not_ip, true)                 \
    NUMBER(opaque, true)                 \
    NUMBER(partial, true)                \
    NUMBER(pdr, UINT16_MAX)

#define MAX_NUMBER_SIZE 10
#define MORE_BYTES 0x80

static inline void
put_number(struct ofpbuf *b, uint64_t number)
{
    if (ofpbuf_tailroom(b) < MAX_NUMBER_SIZE) {
        ofpbuf_prealloc_tailroom(b, b->size + MAX_NUMBER_SIZE);
    }

    uint8_t *start = ofpbuf_tail(b);
    uint8_t *p = start;
    for (; number >= MORE_BYTES; number >>= 7) {
        *p++ = number | MORE_BYTES;
    }
    *p++ = number;
    b->size += p - start;
}

/* A number above 'max' counts as an overrun, and gives 0. */
static inline uint64_t
pull_number(struct cursor *c, uint64_t max)
{
    uint64_t number = 0;
    uint8_t byte = MORE_BYTES;

    for (int shift = 0; byte & MORE_BYTES && shift < 64; shift += 7) {
        byte = cursor_u8(c);
        number |= (uint64_t) (byte & ~MORE_BYTES) << shift;
    }
    c->overrun |= number > max;
    return number > max ? 0 : number;
}

static void
put_string(struct ofpbuf *b, const char *string)
{
    size_t length = string ? strlen(string) : 0;

    put_number(b, string ? length + 1 : 0);
    encode_bytes(b, string, length);
}

/* Returns the string for the caller to free, or NULL. */
static char *
pull_string(struct cursor *c)
{
    size_t size = pull_number(c, c->size);

    return size ? xmemdup0((const char *) cursor_take(c, size - 1).data,
                           size - 1)
                : NULL;
}

#define PUT_NUMBER(MEMBER, MAXIMUM) put_number(b, from->MEMBER);
#define PULL_NUMBER(MEMBER, MAXIMUM) to->MEMBER = pull_number(c, MAXIMUM);

static void
put_flow(struct ofpbuf *b, const struct session_flow *from)
{
    encode_bytes(b, from->tunnel.address, sizeof from->tunnel.address);
    FLOW_NUMBERS(PUT_NUMBER)
    put_number(b, from->filter != NULL);
    if (from->filter) {
        session_msg_put_filter(b, from->filter);
    }
}

static void
pull_flow(struct cursor *c, struct session *s)
{
    struct session_flow *to =
        session_add_flow(s, &(struct tunnel_id) {.teid = 0}, UPLINK);

    cursor_copy(c, to->tunnel.address, sizeof to->tunnel.address);
    FLOW_NUMBERS(PULL_NUMBER)
    c->overrun |= to->qfi > GTPU_QFI_MAX && to->qfi != SESSION_ANY_QFI;
    if (pull_number(c, true)) {
        struct ofpbuf rest = ofpbuf_const_initializer(c->data, c->size);
        struct packet_filter filter = {.has = 0};

        c->overrun |= !session_msg_pull_filter(&rest, &filter);
        session_set_filter(s, to, c->overrun ? NULL : &filter);
        cursor_skip(c, c->size - rest.size);
    }
}

/* Appends a record that deletes the session called 'name', which last changed
 * at 'changed'. */
void
record_put_deletion(struct ofpbuf *b, enum record_type type, const char *name,
                    long long int changed)
{
    put_number(b, type);
    put_string(b, name);
    put_number(b, changed);
}

void
record_put_session(struct ofpbuf *b, const struct session *from)
{
    record_put_deletion(b, RECORD_SESSION, from->name, from->changed);
    put_string(b, origin_name(from->origin));
    put_string(b, from->dnn);
    put_string(b, from->ambr_group);
    put_string(b, from->node);
    put_string(b, from->state);
    SESSION_NUMBERS(PUT_NUMBER)

    put_number(b, from->keys.n);
    for (size_t i = 0; i < from->keys.n; i++) {
        put_string(b, from->keys.names[i]);
    }
    put_number(b, from->ue_addresses.n);
    for (size_t i = 0; i < from->ue_addresses.n; i++) {
        const struct prefix *address = &from->ue_addresses.items[i];

        put_number(b, address->version == 6);
        encode_bytes(b, address->bytes, address->version == 6 ? 16 : 4);
        put_number(b, address->length);
    }
    put_number(b, from->n_flows);
    for (size_t i = 0; i < from->n_flows; i++) {
        put_flow(b, &from->flows[i]);
    }
}

static enum origin
pull_origin(struct cursor *c)
{
    char *name = pull_string(c);
    enum origin origin = name ? origin_from_name(name) : N_ORIGINS;

    c->overrun |= origin == N_ORIGINS;
    free(name);
    return origin;
}

static void
pull_session(struct cursor *c, struct session *to)
{
    to->origin = pull_origin(c);
    to->dnn = pull_string(c);
    to->ambr_group = pull_string(c);
    to->node = pull_string(c);
    to->state = pull_string(c);
    SESSION_NUMBERS(PULL_NUMBER)

    for (size_t n = pull_number(c, c->size); n && !c->overrun; n--) {
        char *key = pull_string(c);

        svec_add_nocopy(&to->keys, key ? key : xstrdup(""));
    }
    for (size_t n = pull_number(c, SESSION_MAX_UE_ADDRESSES); n; n--) {
        struct prefix address = cursor_address(c, pull_number(c, 1) ? 6 : 4);

        address.length = pull_number(c, address.length);
        session_add_ue_address(to, &address);
    }
    for (size_t n = pull_number(c, SESSION_MAX_FLOWS); n; n--) {
        pull_flow(c, to);
    }
    c->overrun |= !svec_is_sorted(&to->keys);
}

/* Pulls a record from 'c', and returns its type.  Unless that is
 * RECORD_INVALID, stores in '*sp' a session for the caller to free, which for
 * a deletion has only 'name' and 'changed'. */
enum record_type
record_pull(struct cursor *c, struct session **sp)
{
    enum record_type type = pull_number(c, RECORD_UNPUBLISHED_DELETION);
    char *name = pull_string(c);

    if (!name) {
        return RECORD_INVALID;
    }

    struct session *s = session_create(ORIGIN_STATIC, name);
    free(name);
    s->changed = (long long int) pull_number(c, SESSION_MAX_TIME);
    if (type == RECORD_SESSION) {
        pull_session(c, s);
    }
    if (c->overrun || type == RECORD_INVALID) {
        session_destroy(s);
        return RECORD_INVALID;
    }
    *sp = s;
    return type;
}
