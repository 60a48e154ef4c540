/* SPDX-License-Identifier: Apache-2.0 */

/* Reports a wrong command line and exits with status 2. */

#ifndef LIB_USAGE_H
#define LIB_USAGE_H 1

#include "openvswitch/compiler.h"

OVS_NO_RETURN void usage_error(const char *format, ...)
    OVS_PRINTF_FORMAT(1, 2);
OVS_NO_RETURN void usage_exit(void);

#endif /* lib/usage.h */
