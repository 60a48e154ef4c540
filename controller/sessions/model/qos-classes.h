/* SPDX-License-Identifier: Apache-2.0 */

/* The classes (5QI and ARP) of a session's QoS flows or bearers, apart from
 * their tunnels.
 *
 * PFCP has no classes, so its tunnels inherit them from the sessions of other
 * protocols: see sessions/tunnels/inheritance.h.  Those sessions end when the
 * UE goes idle or leaves the mirrored base stations.  So whenever a PFCP
 * session loses a downlink tunnel, it remembers that tunnel's classes. */

#ifndef SESSIONS_MODEL_QOS_CLASSES_H
#define SESSIONS_MODEL_QOS_CLASSES_H 1

#include "sessions/model/session.h"

#define MAX_QOS_CLASSES 64

struct qos_class {
    uint8_t qfi;  /* SESSION_ANY_QFI for a bearer. */
    uint16_t pdr; /* For a remembered bearer, as in struct session_flow. */
    struct qos qos;
    bool is_gbr;
    bool not_ip;
    bool partial; /* Its session may have unknown QoS flows. */
};

struct qos_classes {
    size_t n;
    struct qos_class items[MAX_QOS_CLASSES];
};

struct qos_class *qos_classes_find(struct qos_classes *,
                                   const struct qos_class *like);
void qos_classes_set(struct qos_classes *, const struct qos_class *);

bool session_gives_class(const struct session *, const struct tunnel_id *);
void qos_classes_add_session(struct qos_classes *, const struct session *,
                             const struct tunnel_id *);

void session_recall_classes(const struct session *, struct qos_classes *);
void session_store_classes(struct session *, const struct qos_classes *);
void session_remember_classes(struct session *, const struct session *old,
                              const struct tunnel_id *,
                              const struct qos_classes *);
void session_forget_ended_classes(struct session *);

#endif /* sessions/model/qos-classes.h */
