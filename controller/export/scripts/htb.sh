# shellcheck shell=sh
# SPDX-License-Identifier: Apache-2.0
#
# What the scripts of both formats share.  It follows DEV, KBPS and
# for_each_queue().  The functions work on the device $dev.

set -eu
dev=$DEV
short_limit='' # If set, the packets that each queue holds.

fail() {
    trap - EXIT
    printf '%s: %s\n' "$DEV" "$1" >&2
    exit 1
}

# Prints $2, but at least $1 and at most $3.
clamp() {
    echo $(($2 < $1 ? $1 : $2 > $3 ? $3 : $2))
}

# Prints the bytes that $1 kbit/s may send at once: 2 ms, or two frames.
burst() {
    clamp 3200 $(($1 / 4)) 1000000000
}

# Sets the HTB class of a queue, and its rate and ceiling in kbit/s.
read_queue() {
    minor=$(printf %x $(($2 + 1)))
    rate=$((KBPS * $4 / 100))
    ceiling=$KBPS
    [ "$1" != voice ] || ceiling=$rate
}

add_share() {
    [ "$4" -ge 1 ] || fail "the share of $1 must be at least 1"
    shares=$((shares + $4))
    n_queues=$((n_queues + 1))
}

add_class() {
    read_queue "$@"
    tc class add dev "$dev" parent 1:fffe classid "1:$minor" htb prio "$3" \
        rate "${rate}kbit" burst "$(burst "$rate")" \
        ceil "${ceiling}kbit" cburst "$(burst "$ceiling")" \
        quantum "$(clamp 1600 $(($4 * quantum)) 800000)"
}

remove_root() {
    tc qdisc delete dev "$dev" root 2> /dev/null || :
}

# Replaces the root qdisc.  Its classes are numbered as in Open vSwitch.
add_htb() {
    quantum=$(clamp 200 $((KBPS / 100)) 8000) # Bytes for each percent.
    remove_root
    tc qdisc add dev "$dev" root handle 1: htb default 1
    tc class add dev "$dev" parent 1: classid 1:fffe htb rate "${KBPS}kbit" \
        burst "$(burst "$KBPS")" cburst "$(burst "$KBPS")" quantum 1600
    for_each_queue add_class
}

# Gives a queue its buffer and its DSCPs.  Voice can wait 20 ms.  The others
# hold 25 ms of the link in packets, since a GSO packet may have more bytes.
fill_class() {
    read_queue "$@"
    kind=pfifo
    limit=$((KBPS / 480))
    case $1 in
    voice) kind=bfifo limit=$(clamp 3200 $((rate * 5 / 2)) 30000000) ;;
    control | signalling) limit=$(clamp 64 "$limit" 20000) ;;
    *) limit=$(clamp 16 "$limit" 20000) ;;
    esac
    [ -z "$short_limit" ] || kind=pfifo_head_drop limit=$short_limit
    tc qdisc replace dev "$dev" parent "1:$minor" "$kind" limit "$limit"

    [ "$1" != control ] || control=1:$minor
    shift 4
    for dscp; do
        filter 1 ip ht "d:$(printf %x "$dscp"):" match u32 0 0 flowid "1:$minor"
    done
}

filter() {
    preference=$1 protocol=$2
    shift 2
    tc filter add dev "$dev" parent 1: preference "$preference" \
        protocol "$protocol" u32 "$@"
}

# Looks up the DSCP of the IPv4 header at offset $1, with the filter that the
# other arguments begin.
filter_ipv4() {
    at=$1
    shift
    filter "$@" hashkey mask 0x00fc0000 at "$at" link d:
}

# The same for IPv6, except for neighbor discovery: ICMPv6 types 132 to 137
# that have crossed no router.
filter_ipv6() {
    at=$1
    shift
    filter "$@" match u16 0x3aff 0xffff at $((at + 6)) \
        match u8 132 0xfc at $((at + 40)) flowid "$control"
    filter "$@" match u16 0x3aff 0xffff at $((at + 6)) \
        match u8 136 0xfe at $((at + 40)) flowid "$control"
    filter "$@" hashkey mask 0x0fc00000 at "$at" link d:
}

# The same for a frame with VLAN tags, whose last EtherType ends at offset $1.
filter_tagged() {
    at=$1
    shift
    filter_ipv4 "$at" "$@" match u16 0x0800 0xffff at $((at - 2))
    filter_ipv6 "$at" "$@" match u16 0x86dd 0xffff at $((at - 2))
    filter "$@" match u16 0x0806 0xffff at $((at - 2)) flowid "$control"
}

# Sends packets to their classes, through the hash table d: of DSCPs.
add_filters() {
    tc filter add dev "$dev" parent 1: preference 1 protocol ip handle d: \
        u32 divisor 64
    for_each_queue fill_class
    filter_ipv4 0 1 ip match u32 0 0
    filter_ipv6 0 2 ipv6 match u32 0 0

    # Offsets count from the IP header, unless the sender left tags unparsed.
    # The mask lets both kinds of tag match.
    for tag in 0x8100 0x88a8; do
        filter_tagged 0 "$tag" "$tag"
        filter_tagged 4 "$tag" "$tag" match u16 0x8000 0xf657 at -2
        filter_tagged 8 "$tag" "$tag" match u16 0x8000 0xf657 at -2 \
            match u16 0x8100 0xffff at 2
    done

    # ARP, LACP, and LLC for IS-IS and spanning trees.
    filter 3 arp match u32 0 0 flowid "$control"
    filter 4 0x8809 match u32 0 0 flowid "$control"
    filter 5 802_2 match u32 0 0 flowid "$control"
}

shares=0 n_queues=0
for_each_queue add_share
[ "$shares" -le 100 ] || fail "the shares add up to $shares, which is over 100"
