#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# The transport router, which knows nothing of GTP-U.  It is slow both ways, and
# has a single queue for each until lab.py gives it qosmap's queues.

# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/common.sh"

set_up_interfaces router
echo 1 > /proc/sys/net/ipv4/ip_forward

# The AMF's and the gNB's addresses for NGAP.
ip route replace 192.0.2.5 via 192.0.2.20
ip route replace 198.51.100.21 via 198.51.100.20

for device in core-switch radio-switch; do
    tc qdisc replace dev $device root tbf rate 5mbit burst 3k latency 100ms
done
