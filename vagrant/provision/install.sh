#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# usage: install.sh [DIR]
#
# Installs what a virtual machine of the lab needs.  A switch also needs Open
# vSwitch, tcpdump, and qosmap's packages in DIR.  The lab's own box already has
# all that comes from Debian, so there this uses no network.

set -eu

install() {
    DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "$@"
}

apt-get update -qq
install ethtool iproute2 python3 ${1:+openvswitch-switch tcpdump}
if [ $# = 1 ]; then
    install --reinstall "$1"/qosmap_*.deb "$1"/qosmap-openvswitch_*.deb
fi
