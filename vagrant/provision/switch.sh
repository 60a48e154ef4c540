#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# The switch beside the UPF: a plain learning bridge, until qosmap is applied.

# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/common.sh"

set_up_interfaces switch

start_ovs() {
    guest/ovs ovs-appctl --target="$1" version > /dev/null 2>&1 ||
        guest/ovs "$@" --detach --pidfile -vconsole:err -vsyslog:off --log-file
}

# A virtual machine has Debian's service instead.
if [ -n "${QOSMAP_BUILD-}" ]; then
    [ -f $state/conf.db ] || guest/ovs ovsdb-tool create $state/conf.db \
        "$QOSMAP_BUILD/ovs/patched/source/vswitchd/vswitch.ovsschema"
    start_ovs ovsdb-server --remote=punix:db.sock $state/conf.db
    guest/ovs ovs-vsctl --no-wait init
    start_ovs ovs-vswitchd --disable-system
fi

guest/ovs ovs-vsctl --timeout=60 \
    -- --may-exist add-br br0 -- set Bridge br0 datapath_type=netdev \
    -- --may-exist add-port br0 core -- --may-exist add-port br0 router
