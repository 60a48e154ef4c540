/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/model/qos-classes.h"

#include "lib/encode.h"
#include "policy/standard.h"
#include "util.h"

/* A session's remembered classes are in a key that starts with this.  Then
 * each class is in hexadecimal: QFI(1), PDR(2), 5QI(1), and ARP with
 * STORED_*(1).  Stored sessions depend on this form. */
#define KEY_START "classes:"
#define STORED_SIZE 5
enum {
    STORED_ARP = 0x0f,
    STORED_GBR = 0x10,
    STORED_NOT_IP = 0x20,
    STORED_PARTIAL = 0x40,
};

/* Returns the class that has the QFI and PDR of 'like', or NULL. */
struct qos_class *
qos_classes_find(struct qos_classes *classes, const struct qos_class *like)
{
    for (size_t i = 0; i < classes->n; i++) {
        struct qos_class *c = &classes->items[i];

        if (c->qfi == like->qfi && c->pdr == like->pdr) {
            return c;
        }
    }
    return NULL;
}

/* Puts 'c' in 'classes', in place of any class with its QFI and PDR, if there
 * is room. */
void
qos_classes_set(struct qos_classes *classes, const struct qos_class *c)
{
    struct qos_class *old = qos_classes_find(classes, c);

    if (old) {
        *old = *c;
    } else if (classes->n < MAX_QOS_CLASSES) {
        classes->items[classes->n++] = *c;
    }
}

/* Returns true if 's' is learned and has a 5QI for the tunnel 'id'. */
bool
session_gives_class(const struct session *s, const struct tunnel_id *id)
{
    for (size_t i = 0; s->origin != ORIGIN_STATIC && i < s->n_flows; i++) {
        if (s->flows[i].qos.qi && tunnel_id_equals(&s->flows[i].tunnel, id)) {
            return true;
        }
    }
    return false;
}

/* Adds to 'classes' the class of each QFI in 's', or that of its bearer in the
 * tunnel 'id'. */
void
qos_classes_add_session(struct qos_classes *classes, const struct session *s,
                        const struct tunnel_id *id)
{
    uint64_t gbr_qfis = session_gbr_qfis(s);

    for (size_t i = 0; i < s->n_flows; i++) {
        const struct session_flow *f = &s->flows[i];
        bool has_qfi = f->qfi <= GTPU_QFI_MAX;

        /* A filter tells apart classes that share a tunnel and a QFI. */
        if (f->qos.qi && (has_qfi || tunnel_id_equals(&f->tunnel, id))
            && !f->filter) {
            struct qos_class c = {
                .qfi = f->qfi,
                .qos = f->qos,
                .is_gbr = f->gbr_kbps || standard_qi_is_gbr(f->qos.qi)
                          || (has_qfi && gbr_qfis >> f->qfi & 1),
                .not_ip = f->not_ip,
                .partial = f->partial,
            };

            qos_classes_set(classes, &c);
        }
    }
}

static char **
find_key(const struct session *s)
{
    for (size_t i = 0; i < s->keys.n; i++) {
        if (!strncmp(s->keys.names[i], KEY_START, strlen(KEY_START))) {
            return &s->keys.names[i];
        }
    }
    return NULL;
}

/* Sets 'classes' to those that 's' remembers. */
void
session_recall_classes(const struct session *s, struct qos_classes *classes)
{
    char **key = find_key(s);

    classes->n = 0;
    for (const char *p = key ? *key + strlen(KEY_START) : ""; *p;
         p += 2 * STORED_SIZE) {
        bool ok;
        uint64_t bits = hexits_value(p, 2 * STORED_SIZE, &ok);
        struct qos_class c = {
            .qfi = bits >> 32,
            .pdr = bits >> 16,
            .qos = {.qi = bits >> 8, .arp = bits & STORED_ARP},
            .is_gbr = bits & STORED_GBR,
            .not_ip = bits & STORED_NOT_IP,
            .partial = bits & STORED_PARTIAL,
        };

        if (!ok || (c.pdr ? c.qfi != SESSION_ANY_QFI : c.qfi > GTPU_QFI_MAX)) {
            return;
        }
        qos_classes_set(classes, &c);
    }
}

/* Makes 's' remember just 'classes'.  Sorts the keys of 's'. */
void
session_store_classes(struct session *s, const struct qos_classes *classes)
{
    char text[sizeof KEY_START + 2 * STORED_SIZE * MAX_QOS_CLASSES] =
        KEY_START;
    char *end = strchr(text, '\0');
    char **old = find_key(s);

    if (old) {
        free(*old);
        *old = NULL;
        svec_compact(&s->keys);
    }
    for (size_t i = 0; i < classes->n; i++) {
        const struct qos_class *c = &classes->items[i];
        uint8_t flags = (c->is_gbr ? STORED_GBR : 0)
                        | (c->not_ip ? STORED_NOT_IP : 0)
                        | (c->partial ? STORED_PARTIAL : 0);
        uint8_t bytes[STORED_SIZE] = {c->qfi, c->pdr >> 8, c->pdr, c->qos.qi,
                                      c->qos.arp | flags};

        end = encode_hex(end, bytes, sizeof bytes);
    }
    if (classes->n) {
        svec_add(&s->keys, text);
        svec_sort(&s->keys);
    }
}

/* Makes 's' remember the 'classes' of the tunnel 'id', which its earlier
 * version 'old' had.  The classes of QFIs replace all that 's' remembers. */
void
session_remember_classes(struct session *s, const struct session *old,
                         const struct tunnel_id *id,
                         const struct qos_classes *classes)
{
    struct qos_classes bearers;

    if (!classes->n) {
        return;
    }
    if (classes->items[0].qfi != SESSION_ANY_QFI) {
        session_store_classes(s, classes);
        session_forget_ended_classes(s);
        return;
    }

    struct qos_class bearer = classes->items[0];
    session_recall_classes(s, &bearers);
    for (size_t i = 0; i < old->n_flows; i++) {
        bearer.pdr = old->flows[i].pdr;
        if (bearer.pdr && tunnel_id_equals(&old->flows[i].tunnel, id)) {
            qos_classes_set(&bearers, &bearer);
        }
    }
    session_store_classes(s, &bearers);
}

/* Makes 's' forget the class of each QFI that it no longer has, since the core
 * may reuse the QFI.  A session without QFIs does not show when a call ends,
 * so it forgets the GBR classes. */
void
session_forget_ended_classes(struct session *s)
{
    struct qos_classes classes;
    uint64_t qfis = 0;
    size_t n = 0;

    session_recall_classes(s, &classes);
    for (size_t i = 0; classes.n && i < s->n_flows; i++) {
        if (s->flows[i].qfi <= GTPU_QFI_MAX) {
            qfis |= UINT64_C(1) << s->flows[i].qfi;
        }
    }
    for (size_t i = 0; i < classes.n; i++) {
        const struct qos_class *c = &classes.items[i];

        if (c->qfi > GTPU_QFI_MAX
            || (qfis ? qfis >> c->qfi & 1 : !c->is_gbr)) {
            classes.items[n++] = *c;
        }
    }
    if (n < classes.n) {
        classes.n = n;
        session_store_classes(s, &classes);
    }
}
