#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# The core's user plane: a UPF, with the far end of the call and a file server.

# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/common.sh"

set_up_interfaces upf
ip route replace 198.51.100.0/24 via 192.0.2.1
set_up_tunnel 203.0.113.1 10.45.0.2
start upf
start server
