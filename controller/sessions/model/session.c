/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/model/session.h"

#include <ctype.h>

#include "util.h"

/* QoS flows are compared as bytes. */
BUILD_ASSERT_DECL(sizeof(struct session_flow) == 156);

/* Returns an empty session, for session_destroy() to free. */
struct session *
session_create(enum origin origin, const char *name_format, ...)
{
    struct session *s = xzalloc(sizeof *s);
    va_list args;

    va_start(args, name_format);
    s->name = xvasprintf(name_format, args);
    va_end(args);
    s->origin = origin;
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

    s->journal = (struct journal_entry) {.state = JOURNAL_NONE};
    s->name = xstrdup(old->name);
    s->dnn = nullable_xstrdup(old->dnn);
    s->ambr_group = nullable_xstrdup(old->ambr_group);
    s->node = nullable_xstrdup(old->node);
    s->ue_addresses.items = copy_array(
        old->ue_addresses.items, old->ue_addresses.n, sizeof(struct prefix));
    s->flows = copy_array(old->flows, old->n_flows, sizeof *s->flows);
    svec_clone(&s->keys, &old->keys);
    s->state = nullable_xstrdup(old->state);
    return s;
}

void
session_destroy(struct session *s)
{
    if (s) {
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

/* Adds to 's' a QoS flow for all packets of 'tunnel', and returns it for the
 * caller to fill in.  Invalidates pointers to the other flows of 's'. */
struct session_flow *
session_add_flow(struct session *s, const struct tunnel_id *tunnel,
                 enum direction direction)
{
    struct session_flow flow = {
        .tunnel = *tunnel, .direction = direction, .qfi = SESSION_ANY_QFI};

    s->flows = xrealloc(s->flows, (s->n_flows + 1) * sizeof *s->flows);
    s->flows[s->n_flows] = flow;
    return &s->flows[s->n_flows++];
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

static int
compare_flows(const void *a_, const void *b_)
{
    const struct session_flow *a = a_;
    const struct session_flow *b = b_;
    int cmp = memcmp(&a->tunnel, &b->tunnel, sizeof a->tunnel);

    if (cmp) {
        return cmp;
    }
    if (a->precedence != b->precedence) {
        return a->precedence < b->precedence ? -1 : 1;
    }

    /* The more specific first: any QFI is last, and so is any packet. */
    cmp = a->qfi - b->qfi;
    cmp = cmp ? cmp : filter_compare(&a->filter, &b->filter);
    cmp = cmp ? cmp : b->opaque - a->opaque;
    return cmp ? cmp : memcmp(a, b, sizeof *a);
}

static int
compare_prefixes(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct prefix));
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

    for (size_t i = 0; i < s->n_flows; i++) {
        filter_normalize(&s->flows[i].filter);
    }
    if (s->n_flows) {
        qsort(s->flows, s->n_flows, sizeof *s->flows, compare_flows);
    }
    for (size_t i = 0; i < s->n_flows; i++) {
        if (!n || compare_flows(&s->flows[n - 1], &s->flows[i])) {
            s->flows[n++] = s->flows[i];
        }
    }
    s->n_flows = n;

    if (s->ue_addresses.n) {
        qsort(s->ue_addresses.items, s->ue_addresses.n, sizeof(struct prefix),
              compare_prefixes);
    }
    svec_sort(&s->keys);
    if (!svec_is_unique(&s->keys)) {
        svec_unique(&s->keys);
    }
    drop_if_empty(&s->ambr_group);
    drop_if_empty(&s->node);
    drop_if_empty(&s->state);
}

static bool
arrays_equal(const void *a, size_t n_a, const void *b, size_t n_b, size_t size)
{
    return n_a == n_b && (!n_a || !memcmp(a, b, n_a * size));
}

/* Returns true if the normalized sessions 'a' and 'b' are equal, apart from
 * 'changed', 'seen' and where they are stored. */
bool
session_equals(const struct session *a, const struct session *b)
{
    return !strcmp(a->name, b->name) && a->origin == b->origin
           && nullable_string_is_equal(a->dnn, b->dnn)
           && arrays_equal(a->ue_addresses.items, a->ue_addresses.n,
                           b->ue_addresses.items, b->ue_addresses.n,
                           sizeof(struct prefix))
           && !memcmp(a->ambr_kbps, b->ambr_kbps, sizeof a->ambr_kbps)
           && nullable_string_is_equal(a->ambr_group, b->ambr_group)
           && nullable_string_is_equal(a->node, b->node)
           && !memcmp(a->node_ambr_kbps, b->node_ambr_kbps,
                      sizeof a->node_ambr_kbps)
           && a->reflective == b->reflective
           && arrays_equal(a->flows, a->n_flows, b->flows, b->n_flows,
                           sizeof *a->flows)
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
