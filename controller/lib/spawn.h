/* SPDX-License-Identifier: Apache-2.0 */

/* Runs programs, such as Open vSwitch's, as children that end with this
 * process. */

#ifndef LIB_SPAWN_H
#define LIB_SPAWN_H 1

#include <stdbool.h>
#include <sys/stat.h>
#include <sys/types.h>

#include "openvswitch/compiler.h"

pid_t spawn_fork(void);
void spawn_set_descriptors(int input, int output, int errors);
OVS_NO_RETURN void spawn_exec(const char *const argv[]);
int spawn_reap(pid_t);

bool spawn_lacks_file(pid_t, const struct stat *);
long long int spawn_cpu_usec(pid_t);
bool spawn_is_listening(const char *socket);

#endif /* lib/spawn.h */
