/* SPDX-License-Identifier: Apache-2.0 */

/* Loads the profile, preset and port that the command line names, and prints
 * any errors. */

#ifndef CLI_INPUT_H
#define CLI_INPUT_H 1

#include "cli/args.h"
#include "profile/profile.h"
#include "targets/load.h"

struct profile *get_profile(const struct args *);
bool get_program(const struct args *, bool with_meters, struct loaded *);
const struct preset *get_preset(const struct args *);

char *get_in_port(const struct args *);
struct loc find_port_condition(const struct profile *, const char *port);
void warn_of_ports(const struct profile *, const char *file_name);

#endif /* cli/input.h */
