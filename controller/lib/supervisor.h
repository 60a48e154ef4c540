/* SPDX-License-Identifier: Apache-2.0 */

/* What the parent of a child process that must keep running has to track: when
 * to start the child again, and what to report about it. */

#ifndef LIB_SUPERVISOR_H
#define LIB_SUPERVISOR_H 1

#include "openvswitch/vlog.h"

#define SUPERVISOR_MAX_BACKOFF_MSEC 4000

/* Initialize 'log', and zero the rest. */
struct supervisor {
    const struct vlog_module *log;
    char *error;  /* What is wrong now, or NULL. */
    char *notice; /* The last event that is worth telling, or NULL. */

    long long int next_start;
    long long int backoff; /* Zero it once the child has proved to work. */
};

void supervisor_destroy(struct supervisor *);

void supervisor_set_error(struct supervisor *, char *error);
void supervisor_set_notice(struct supervisor *, enum vlog_level, char *notice);
void supervisor_back_off(struct supervisor *);

#endif /* lib/supervisor.h */
