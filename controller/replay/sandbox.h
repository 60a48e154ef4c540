/* SPDX-License-Identifier: Apache-2.0 */

/* A temporary directory, and the Open vSwitch programs that run in it.  Both
 * go away with this process, whether it exits or a signal ends it.
 *
 * The functions that can fail return NULL, or an error that the caller must
 * free. */

#ifndef REPLAY_SANDBOX_H
#define REPLAY_SANDBOX_H 1

#include <sys/types.h>

#include "openvswitch/compiler.h"

#define SANDBOX_MAX_CHILDREN 3

struct sandbox {
    char *dir;
    pid_t children[SANDBOX_MAX_CHILDREN];
    size_t n_children;
};

char *sandbox_create(struct sandbox **) OVS_WARN_UNUSED_RESULT;
void sandbox_clear(struct sandbox *);

char *sandbox_write(struct sandbox *, const char *name,
                    const char *text) OVS_WARN_UNUSED_RESULT;
char *sandbox_run(struct sandbox *,
                  const char *const argv[]) OVS_WARN_UNUSED_RESULT;
char *sandbox_start(struct sandbox *, const char *const argv[],
                    const char *socket) OVS_WARN_UNUSED_RESULT;
char *sandbox_failure(const struct sandbox *, const char *what)
    __attribute__((returns_nonnull));

#endif /* replay/sandbox.h */
