/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/model/session.h"

#include <ctype.h>

#include "util.h"

/* QoS flows are compared as bytes, up to their filters. */
BUILD_ASSERT_DECL(offsetof(struct session_flow, filter) == 56);

#define USUAL_KEYS 8
#define USUAL_FLOWS 4

struct stored_filter {
    struct stored_filter *next;
    struct packet_filter filter;
};

/* Returns an empty session, for session_destroy() to free. */
struct session *
session_create(enum origin origin, const char *name)
{
    struct session *s =
        xmemdup(&(struct session) {.origin = origin}, sizeof *s);

    s->name = xstrdup(name);
    s->keys =
        (struct svec) {xmalloc(USUAL_KEYS * sizeof(char *)), 0, USUAL_KEYS};
    return s;
}

static void *
copy_array(const void *items, size_t n, size_t size)
{
    return n ? xmemdup(items, n * size) : NULL;
}

struct session *
session_clone(const struct session *old)
{
    struct session *s = xmemdup(old, sizeof *s);

    s->filters = NULL;
    s->name = xstrdup(old->name);
    s->dnn = nullable_xstrdup(old->dnn);
    s->ambr_group = nullable_xstrdup(old->ambr_group);
    s->node = nullable_xstrdup(old->node);
    s->ue_addresses.items = copy_array(
        old->ue_addresses.items, old->ue_addresses.n, sizeof(struct prefix));
    s->flows = copy_array(old->flows, old->n_flows, sizeof *s->flows);
    for (size_t i = 0; i < s->n_flows; i++) {
        session_set_filter(s, &s->flows[i], old->flows[i].filter);
    }
    svec_clone(&s->keys, &old->keys);
    s->state = nullable_xstrdup(old->state);
    return s;
}

void
session_destroy(struct session *s)
{
    if (s) {
        while (s->filters) {
            struct stored_filter *f = s->filters;

            s->filters = f->next;
            free(f);
        }
        free(s->name);
        free(s->dnn);
        free(s->ambr_group);
        free(s->node);
        free(s->ue_addresses.items);
        free(s->flows);
        svec_destroy(&s->keys);
        free(s->state);
        free(s);
    }
}

static size_t
get_size(const char *string)
{
    return string ? strlen(string) + 1 : 0;
}

/* Returns how much room session_pack() needs for 's'. */
size_t
session_packed_size(const struct session *s)
{
    size_t size = s->ue_addresses.n * sizeof(struct prefix) + get_size(s->name)
                  + get_size(s->dnn) + get_size(s->ambr_group)
                  + get_size(s->node) + get_size(s->state);

    for (size_t i = 0; i < s->n_flows; i++) {
        size += sizeof *s->flows;
        size += s->flows[i].filter ? sizeof(struct packet_filter) : 0;
    }
    for (size_t i = 0; i < s->keys.n; i++) {
        size += sizeof(char *) + get_size(s->keys.names[i]);
    }
    return size;
}

/* Copies 'size' bytes to '*room', and advances that.  Returns the copy, or
 * NULL if it is empty. */
static void *
pack(char **room, const void *from, size_t size)
{
    void *to = size ? memcpy(*room, from, size) : NULL;

    *room += size;
    return to;
}

static char *
pack_string(char **room, const char *string)
{
    return pack(room, string, get_size(string));
}

/* Makes '*to' a copy of 's' that has all its parts in 'room_', which must be
 * aligned for a pointer.  The copy cannot be changed or destroyed. */
void
session_pack(const struct session *s, struct session *to, void *room_)
{
    char *room = room_;

    *to = *s;
    to->journal = (struct journal_entry) {.state = JOURNAL_NONE};
    to->keys.names = pack(&room, s->keys.names, s->keys.n * sizeof(char *));
    to->flows = pack(&room, s->flows, s->n_flows * sizeof *s->flows);
    for (size_t i = 0; i < s->n_flows; i++) {
        const struct packet_filter *filter = s->flows[i].filter;

        to->flows[i].filter = pack(&room, filter, filter ? sizeof *filter : 0);
    }
    to->ue_addresses.items = pack(&room, s->ue_addresses.items,
                                  s->ue_addresses.n * sizeof(struct prefix));
    to->dnn = pack_string(&room, s->dnn);
    to->name = pack_string(&room, s->name);
    for (size_t i = 0; i < s->keys.n; i++) {
        to->keys.names[i] = pack_string(&room, s->keys.names[i]);
    }
    to->ambr_group = pack_string(&room, s->ambr_group);
    to->node = pack_string(&room, s->node);
    to->state = pack_string(&room, s->state);
}

/* Adds to 's' a QoS flow for all packets of 'tunnel', and returns it for the
 * caller to fill in.  Invalidates pointers to the other flows of 's'. */
struct session_flow *
session_add_flow(struct session *s, const struct tunnel_id *tunnel,
                 enum direction direction)
{
    struct session_flow flow = {
        .tunnel = *tunnel, .direction = direction, .qfi = SESSION_ANY_QFI};

    /* Mostly, realloc() then finds that there is room already. */
    s->flows = xrealloc(s->flows, ROUND_UP(s->n_flows + 1, USUAL_FLOWS)
                                      * sizeof *s->flows);
    s->flows[s->n_flows] = flow;
    return &s->flows[s->n_flows++];
}

/* Adds to 's' a copy of 'flow', and of its filter. */
void
session_copy_flow(struct session *s, const struct session_flow *flow)
{
    struct session_flow *copy =
        session_add_flow(s, &flow->tunnel, flow->direction);

    *copy = *flow;
    session_set_filter(s, copy, flow->filter);
}

/* Gives 'flow', which is in 's', a normalized copy of 'filter', which may be
 * NULL. */
void
session_set_filter(struct session *s, struct session_flow *flow,
                   const struct packet_filter *filter)
{
    flow->filter = NULL;
    if (filter && !filter_is_empty(filter)) {
        struct stored_filter *f = xmalloc(sizeof *f);

        *f = (struct stored_filter) {s->filters, *filter};
        s->filters = f;
        filter_normalize(&f->filter);
        flow->filter = filter_is_empty(&f->filter) ? NULL : &f->filter;
    }
}

/* Adds the network of 'address' to the UE addresses of 's', unless it is
 * there. */
void
session_add_ue_address(struct session *s, const struct prefix *address)
{
    struct prefixes *set = &s->ue_addresses;
    struct prefix network = prefix_network(address);

    for (size_t i = 0; i < set->n; i++) {
        if (prefix_equals(&set->items[i], &network)) {
            return;
        }
    }
    set->items = xrealloc(set->items, (set->n + 1) * sizeof *set->items);
    set->items[set->n++] = network;
}

/* Returns true if a UE address of 's' covers 'address' or lies within it. */
bool
session_has_ue_address(const struct session *s, const struct prefix *address)
{
    for (size_t i = 0; i < s->ue_addresses.n; i++) {
        const struct prefix *ue = &s->ue_addresses.items[i];

        if (prefix_covers(ue, address) || prefix_covers(address, ue)) {
            return true;
        }
    }
    return false;
}

/* Returns true if 'c' is a series of labels, each after its length, as in an
 * APN. */
static bool
is_labels(struct cursor c)
{
    while (c.size) {
        uint8_t length = cursor_u8(&c);

        if (!length || length > 63) {
            return false;
        }
        cursor_skip(&c, length);
    }
    return !c.overrun;
}

/* Takes off the operator identifier (TS 23.003 9.1.2), if 'name' has one. */
static void
remove_operator(char *name)
{
    size_t size = strlen(".mnc001.mcc001.gprs");
    size_t length = strlen(name);
    int n = 0;

    if (length > size
        && ovs_scan(name + length - size, ".mnc%*3[0-9].mcc%*3[0-9].gprs%n",
                    &n)) {
        name[length - size] = '\0';
    }
}

/* Sets the DNN from 'c', which is text or labels as in an APN, in lower case
 * and without an operator identifier.  Returns false, and changes nothing, if
 * it is empty, too long or not printable ASCII. */
bool
session_set_dnn(struct session *s, struct cursor c)
{
    char name[SESSION_MAX_DNN + 1];
    size_t next_label = is_labels(c) ? 0 : SIZE_MAX;
    size_t n = 0;

    if (!c.size || c.size > SESSION_MAX_DNN) {
        return false;
    }
    for (size_t i = 0; i < c.size; i++) {
        if (i == next_label) {
            next_label += 1 + c.data[i];
            if (i) {
                name[n++] = '.';
            }
        } else if (c.data[i] >= ' ' && c.data[i] <= '~') {
            name[n++] = (char) tolower(c.data[i]);
        } else {
            return false;
        }
    }
    name[n] = '\0';
    remove_operator(name);
    free(s->dnn);
    s->dnn = xstrdup(name);
    return true;
}

/* Returns a 1-bit for each QFI that has a GBR in any tunnel of 's'. */
uint64_t
session_gbr_qfis(const struct session *s)
{
    uint64_t qfis = 0;

    for (size_t i = 0; i < s->n_flows; i++) {
        if (s->flows[i].gbr_kbps && s->flows[i].qfi <= GTPU_QFI_MAX) {
            qfis |= UINT64_C(1) << s->flows[i].qfi;
        }
    }
    return qfis;
}

/* Orders QoS flows as session_normalize() does.  Returns 0 only if 'a' and 'b'
 * are equal. */
int
session_flow_compare(const struct session_flow *a,
                     const struct session_flow *b)
{
    int cmp = memcmp(&a->tunnel, &b->tunnel, sizeof a->tunnel);

    if (cmp) {
        return cmp;
    }
    if (a->precedence != b->precedence) {
        return a->precedence < b->precedence ? -1 : 1;
    }

    /* The more specific first: any QFI is last, and so is any packet. */
    cmp = a->qfi - b->qfi;
    if (!cmp && a->filter != b->filter) {
        cmp = filter_compare(session_flow_filter(a), session_flow_filter(b));
    }
    cmp = cmp ? cmp : b->opaque - a->opaque;
    return cmp ? cmp : memcmp(a, b, offsetof(struct session_flow, filter));
}

static int
compare_flows(const void *a, const void *b)
{
    return session_flow_compare(a, b);
}

static int
compare_prefixes(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct prefix));
}

static bool
is_ascending(const struct svec *keys)
{
    for (size_t i = 1; i < keys->n; i++) {
        if (strcmp(keys->names[i - 1], keys->names[i]) >= 0) {
            return false;
        }
    }
    return true;
}

static void
drop_if_empty(char **text)
{
    if (*text && !**text) {
        free(*text);
        *text = NULL;
    }
}

/* Sorts the lists in 's' and removes repeats, as a trip through the database
 * would.  The QoS flows are then in order of tunnel, and within a tunnel in
 * the order in which to match them. */
void
session_normalize(struct session *s)
{
    size_t n = 0;

    if (s->n_flows > 1) {
        qsort(s->flows, s->n_flows, sizeof *s->flows, compare_flows);
    }
    for (size_t i = 0; i < s->n_flows; i++) {
        if (!n || compare_flows(&s->flows[n - 1], &s->flows[i])) {
            s->flows[n++] = s->flows[i];
        }
    }
    s->n_flows = n;

    if (s->ue_addresses.n > 1) {
        qsort(s->ue_addresses.items, s->ue_addresses.n, sizeof(struct prefix),
              compare_prefixes);
    }
    if (!is_ascending(&s->keys)) {
        svec_sort(&s->keys);
        if (!is_ascending(&s->keys)) {
            svec_unique(&s->keys);
        }
    }
    drop_if_empty(&s->ambr_group);
    drop_if_empty(&s->node);
    drop_if_empty(&s->state);
}

static bool
have_same_ue_addresses(const struct session *a, const struct session *b)
{
    size_t n = a->ue_addresses.n;

    return n == b->ue_addresses.n
           && (!n
               || !memcmp(a->ue_addresses.items, b->ue_addresses.items,
                          n * sizeof(struct prefix)));
}

static bool
have_same_flows(const struct session *a, const struct session *b)
{
    bool same = a->n_flows == b->n_flows;

    for (size_t i = 0; same && i < a->n_flows; i++) {
        same = !session_flow_compare(&a->flows[i], &b->flows[i]);
    }
    return same;
}

/* Returns true if the normalized sessions 'a' and 'b' are equal, apart from
 * 'changed', 'seen' and where they are stored. */
bool
session_equals(const struct session *a, const struct session *b)
{
    return !strcmp(a->name, b->name) && a->origin == b->origin
           && nullable_string_is_equal(a->dnn, b->dnn)
           && have_same_ue_addresses(a, b)
           && !memcmp(a->ambr_kbps, b->ambr_kbps, sizeof a->ambr_kbps)
           && nullable_string_is_equal(a->ambr_group, b->ambr_group)
           && nullable_string_is_equal(a->node, b->node)
           && !memcmp(a->node_ambr_kbps, b->node_ambr_kbps,
                      sizeof a->node_ambr_kbps)
           && a->reflective == b->reflective && have_same_flows(a, b)
           && svec_equal(&a->keys, &b->keys)
           && nullable_string_is_equal(a->state, b->state);
}

/* Returns true if 'new' differs from 'old' in more than 'seen', or if either
 * is NULL. */
bool
session_has_changed(const struct session *old, const struct session *new)
{
    return !old || !new || old->changed != new->changed
           || !session_equals(old, new);
}
