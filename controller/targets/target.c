/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/target.h"

#include <strings.h>

const char *
target_name(enum target target)
{
    static const char *const names[] = {"ovs-ext", "ovs-bpf", "openflow13",
                                        "auto"};

    return names[target];
}

bool
target_from_name(const char *name, enum target *target)
{
    for (int i = 0; i <= TARGET_AUTO; i++) {
        if (!strcasecmp(name, target_name(i))) {
            *target = i;
            return true;
        }
    }
    return false;
}
