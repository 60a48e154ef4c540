# SPDX-License-Identifier: Apache-2.0
# shellcheck shell=sh
#
# What the machines' scripts share.  Each runs as root, in a virtual machine or
# in namespaces, and is safe to repeat.

set -eu
cd "$(dirname "$0")/.."
PATH=$PWD/guest:$PATH:/usr/sbin:/sbin
state=/run/qosmap-lab

# Namespaces use the built programs, and virtual machines the installed ones.
if [ -n "${QOSMAP_BUILD-}" ]; then
    PATH=$QOSMAP_BUILD/bin:$PATH
    export OVS_RUNDIR=$state OVS_LOGDIR=$state OVS_DBDIR=$state
fi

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

# Starts guest/$1.py, unless it is running.
start() {
    setsid --fork flock --nonblock "$state/$1.lock" "$1.py" \
        < /dev/null >> "$state/$1.log" 2>&1
}

# Makes the TUN device $1.  Its MTU leaves room for IP, UDP and GTP-U.
add_tun() {
    ip link show dev "$1" > /dev/null 2>&1 || ip tuntap add dev "$1" mode tun
    ip link set dev "$1" mtu 1400
    bring_up "$1"
}

# Gives this machine the address $1, from which $2 is reached through
# guest/tunnel.py.
set_up_tunnel() {
    add_tun tunnel
    ip address replace "$1" peer "$2" dev tunnel
}

# Routes the address $1 to guest/n2.py.
set_up_n2() {
    add_tun n2
    ip route replace "$1" dev n2
    echo 1 > /proc/sys/net/ipv4/ip_forward
}
