#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# usage: switch.sh core-switch|radio-switch
#
# A plain learning bridge, which copies the signalling to mirror0.

# shellcheck source-path=SCRIPTDIR
. "$(dirname "$0")/common.sh"

set_up_interfaces "$1"
export OVS_CTL_TIMEOUT=120

start_ovs() {
    ovs-appctl --target="$1" version > /dev/null 2>&1 ||
        "$@" --detach --pidfile -vconsole:err -vsyslog:off --log-file
}

# A virtual machine has Debian's service instead.
if [ -n "${QOSMAP_BUILD-}" ]; then
    [ -f $state/conf.db ] || ovsdb-tool create $state/conf.db \
        "$QOSMAP_BUILD/ovs/patched/source/vswitchd/vswitch.ovsschema"
    start_ovs ovsdb-server --remote=punix:db.sock $state/conf.db
    ovs-vsctl --no-wait init
    start_ovs ovs-vswitchd --disable-system
fi

ovs-vsctl --may-exist add-br br0 -- set Bridge br0 datapath_type=netdev
grep "^$1 " interfaces | while read -r _ port _; do
    ovs-vsctl --may-exist add-port br0 "$port"
done

# Signalling shares ports with the tunnels, so flows pick it out, as in
# docs/deployment.md#mirror-the-signalling.
ovs-vsctl --may-exist add-port br0 mirror0 \
    -- set Interface mirror0 type=internal -- --id=@to get Port mirror0 \
    -- --id=@m create Mirror name=signalling output_port=@to \
    -- set Bridge br0 mirrors=@m > /dev/null
bring_up mirror0
for node in ip,nw_src=192.0.2.5 ip,nw_dst=192.0.2.5 \
    ip,nw_src=192.0.2.20 ip,nw_dst=192.0.2.20; do
    ovs-ofctl add-flow br0 "priority=65534,reg13=0/1,$node,
        actions=output:mirror0,load:1->reg13[0],resubmit(,0)"
done
