# shellcheck shell=sh disable=SC2034,SC2154
# SPDX-License-Identifier: Apache-2.0
#
# The end of the script of "--format ovs".  It follows htb.sh.

# Open vSwitch makes the HTB classes from Queue rows.  Filters on its qdisc
# choose among them after all flows have run, so that no flow has to change.

# The userspace datapath sends through one socket.  It drops even voice if a
# queue refuses an earlier packet of the batch, or if the queues hold all of the
# socket's buffer.  So there they drop from the head, and hold this many packets
# in all, which fit the usual net.core.wmem_default of 212992.  For longer
# queues, raise both, and restart the switch.
SOCKET_PACKETS=88

vsctl() {
    ovs-vsctl --timeout=30 "$@"
}

# Prints the column $1 of the rows that the other arguments find or list.
column() {
    name=$1
    shift
    vsctl --bare --columns="$name" "$@"
}

# Takes the QoS off the port, and deletes the rows that this script made.
remove_rows() {
    set -- clear Port "$port" qos
    for table in QoS Queue; do
        for row in $(column _uuid find "$table" "$owner"); do
            set -- "$@" -- destroy "$table" "$row"
        done
    done
    vsctl "$@"
}

add_row() {
    read_queue "$@"
    queues="$queues queues:$2=@q$2"
    rows="$rows -- --id=@q$2 create Queue external_ids:name=$1 OWNER
        other_config:priority=$3 other_config:min-rate=${rate}000
        other_config:max-rate=${ceiling}000
        other_config:burst=$(($(burst "$ceiling") * 8))"
}

# Gives the port a QoS of the type $1, with $queues and $rows.
add_qos() {
    set -- set Port "$port" qos=@qos -- --id=@qos create QoS "type=$1" \
        "$owner" "other_config:max-rate=${KBPS}000"
    for word in $queues $rows; do
        [ "$word" != OWNER ] || word=$owner
        set -- "$@" "$word"
    done
    vsctl "$@" > /dev/null
}

quoted=\"$(printf '%s\n' "$DEV" | sed 's/["\\]/\\&/g')\"
owner=external_ids:qosmap-port=$quoted
port=$(column _uuid find Port "name=$quoted") ||
    fail "cannot read the database of Open vSwitch"
[ "$port" ] || fail "Open vSwitch has no such port"

interfaces=$(column interfaces list Port "$port")
for interface in $interfaces; do
    type=$(column type list Interface "$interface")
    [ "${type:-system}" = system ] ||
        fail "a port of type $type bypasses Linux's queues; export them for \
the next router instead, with --format tc, cisco or junos"
    tc qdisc show dev "$(column name list Interface "$interface")" \
        > /dev/null || fail "tc cannot find this port's device"
done
if [ "$(column datapath_type find Bridge "ports{>=}$port")" = netdev ]; then
    short_limit=$((SOCKET_PACKETS / n_queues))
fi

# A QoS that someone else made goes back on the port if this script fails.
foreign=$(column qos list Port "$port")
[ "$foreign" != "$(column _uuid find QoS "$owner")" ] || foreign=''
if [ "$foreign" ]; then
    printf '%s: replacing the QoS %s, whose rows stay\n' "$DEV" "$foreign" >&2
fi
remove_rows || fail "cannot remove the old queues; does another port use them?"

trap 'remove_rows && vsctl set Port "$port" "qos=[$foreign]" || :
    fail "the queues are not installed; they need root, sch_htb and cls_u32"' EXIT
queues='' rows=''
# linux-htb gives its root class a burst of one frame, which cannot fill a
# faster link.  Some releases also overflow at 34 Gbit/s.
if [ "$KBPS" -le 1000000 ]; then
    for_each_queue add_row
    add_qos linux-htb
else
    add_qos linux-noop
fi
for interface in $interfaces; do
    dev=$(column name list Interface "$interface")
    [ "$queues" ] || add_htb
    add_filters
done
trap - EXIT
