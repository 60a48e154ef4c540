#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# The transport router.  Its link to the radio side is slow, and serves EF
# first.  It knows nothing of GTP-U.

# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/common.sh"

set_up_interfaces router
echo 1 > /proc/sys/net/ipv4/ip_forward

tc qdisc delete dev radio root 2> /dev/null || true
tc -batch - <<EOF
qdisc add dev radio root handle 1: htb default 20
class add dev radio parent 1: classid 1:1 htb rate 5mbit

class add dev radio parent 1:1 classid 1:10 htb rate 1mbit prio 0
qdisc add dev radio parent 1:10 pfifo limit 50
filter add dev radio parent 1: protocol ip u32 match ip tos 0xb8 0xfc flowid 1:10

class add dev radio parent 1:1 classid 1:20 htb rate 4mbit ceil 5mbit prio 1
qdisc add dev radio parent 1:20 pfifo limit 50
EOF
