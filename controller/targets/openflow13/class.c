/* SPDX-License-Identifier: Apache-2.0 */

/* The openflow13 target. */

#include <config.h>

#include "targets/openflow13/install/installer.h"
#include "targets/openflow13/openflow13.h"
#include "targets/target-provider.h"

const struct target_class openflow13_target = {
    .name = "openflow13",
    .compile = compile_openflow13,
    .uses = LAYOUT_NEXT_TABLE,
    .is_standard = true,
    .installer = &openflow13_installer,
};
