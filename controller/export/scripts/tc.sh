# shellcheck shell=sh
# SPDX-License-Identifier: Apache-2.0
#
# The end of the script of "--format tc".  It follows htb.sh.

tc qdisc show dev "$DEV" > /dev/null || fail "tc cannot find this device"

# Half of the queues would be worse than none.
trap 'remove_root
    fail "the queues are not installed; they need root, sch_htb and cls_u32"' EXIT
add_htb
add_filters
trap - EXIT
