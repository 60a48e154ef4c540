/* SPDX-License-Identifier: Apache-2.0 */

/* Puts a program on a bridge and takes it off, each in one step, touching
 * only flows with our cookie.
 *
 * Both return NULL, or an error that the caller must free. */

#ifndef SWITCH_INSTALL_H
#define SWITCH_INSTALL_H 1

#include <stddef.h>

#include "openvswitch/compiler.h"

struct bridge;
struct ofputil_port_map;
struct program;

char *install_program(struct bridge *, const struct program *,
                      const struct ofputil_port_map *) OVS_WARN_UNUSED_RESULT;
char *uninstall_program(struct bridge *,
                        size_t *n_flows) OVS_WARN_UNUSED_RESULT;

#endif /* switch/install.h */
