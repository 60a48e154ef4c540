#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# The core's control plane: an AMF and an SMF.

# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/common.sh"

set_up_interfaces control
ip route replace 198.51.100.0/24 via 192.0.2.1
set_up_n2 192.0.2.5
start control
