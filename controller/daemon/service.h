/* SPDX-License-Identifier: Apache-2.0 */

/* The core of qosmapd: the profile in force, a reconciler for each bridge, and
 * the session manager.
 *
 * A reload is refused as a whole if the file is invalid.  It is undone on
 * every bridge if a bridge that had the old profile refuses the new
 * profile. */

#ifndef DAEMON_SERVICE_H
#define DAEMON_SERVICE_H 1

#include "daemon/sessions/session-manager.h"
#include "openvswitch/dynamic-string.h"
#include "targets/load.h"

enum service_phase {
    SERVICE_STARTING,
    SERVICE_RUNNING,
    SERVICE_RELOADING,
    SERVICE_REVERTING,
};

struct service {
    enum service_phase phase;

    /* The outcome of the last reload, once the phase is SERVICE_RUNNING
     * again. */
    struct ds report;
    bool all_applied;

    /* Private. */
    char *file_name;
    struct target_options target_options;
    struct loaded current;
    struct loaded previous; /* While reloading. */
    char *error;            /* Why the last reload was refused. */
    unsigned long long int n_reloads;
    unsigned long long int n_refused;

    struct reconciler *reconcilers;
    bool *was_working; /* By bridge: it had not failed before the reload. */
    size_t n_reconcilers;
    struct session_manager *sessions;
    struct sniffer *sniffer; /* Until 'sessions' takes it.  May be NULL. */
};

bool service_init(struct service *, const char *file_name,
                  const struct target_options *);
void service_begin(struct service *, const struct svec *bridges,
                   const struct database_options *);
void service_destroy(struct service *);

void service_reload(struct service *);
void service_run(struct service *);
void service_wait(struct service *);

struct json *service_to_json(const struct service *);
void service_put_unknown(const struct service *, struct json *status);
void service_put_summary(const struct service *, struct json *);

static inline const struct loaded *
service_get_loaded(const struct service *s)
{
    return &s->current;
}

static inline const struct policy *
service_get_policy(const struct service *s)
{
    return s->current.policy;
}

#endif /* daemon/service.h */
