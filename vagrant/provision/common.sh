# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=sh
#
# What the machines' scripts share.  Each runs as root, in a virtual machine or
# in namespaces, and is safe to repeat.

set -eu
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin:/sbin
state=/run/qosmap-lab

# Brings up the device $1, with IPv4 only.
bring_up() {
    [ ! -d /proc/sys/net/ipv6 ] ||
        echo 1 > "/proc/sys/net/ipv6/conf/$1/disable_ipv6"
    ip link set dev "$1" up
}

# Names and addresses the interfaces of the machine $1.  Each script begins
# with this, so a script that is run on the wrong machine changes nothing.
set_up_interfaces() {
    grep "^$1 " interfaces | while read -r _ name mac address; do
        device=$(ip -brief link | awk -v mac="$mac" \
            '$3 == mac && $1 != "br0" { sub(/@.*/, "", $1); print $1 }')
        if [ -z "$device" ]; then
            echo "$0: this is not the lab's $1: no interface has $mac" >&2
            exit 1
        fi
        if [ "$device" != "$name" ]; then
            ip link set dev "$device" down
            ip link set dev "$device" name "$name"
        fi

        # The userspace datapath neither finishes checksums nor segments.
        ethtool -K "$name" tx off gso off gro off > /dev/null
        bring_up "$name"
        [ -z "$address" ] || ip address replace "$address" dev "$name"
    done
    mkdir -p $state
}

# Starts guest/$1.py with the other arguments, unless it is running.
start() {
    program=$1
    shift
    setsid --fork flock --nonblock "$state/$program.lock" \
        "guest/$program.py" "$@" < /dev/null >> "$state/$program.log" 2>&1
}

# Gives this machine the address $1, from which $2 is reached through GTP-U.
# The other arguments are those of guest/tunnel.py.
set_up_tunnel() {
    ip link show dev tunnel > /dev/null 2>&1 ||
        ip tuntap add dev tunnel mode tun

    # This leaves room for 44 bytes of IP, UDP and GTP-U.
    ip link set dev tunnel mtu 1400
    bring_up tunnel
    ip address replace "$1" peer "$2" dev tunnel
    shift 2
    start tunnel "$@"
}
