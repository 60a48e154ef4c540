#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# The radio side: a gNB, with the phone's address.  Both run only for a call.

# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/common.sh"

set_up_interfaces radio
ip route replace 192.0.2.0/24 via 198.51.100.1
set_up_tunnel 10.45.0.2 203.0.113.1
set_up_n2 198.51.100.21
