# SPDX-License-Identifier: Apache-2.0

"""On ovs-bpf, "qosmap status" counts what it does on ovs-ext."""

import pytest

from scenarios import counts


@pytest.mark.parametrize("check", [counts.check_totals, counts.check_unknown,
                                   counts.check_no_record])
def test_counts(br0, guest_daemon, check):
    guest_daemon.expected_logs += ["cannot connect"]    # On a busy host.
    check(br0, guest_daemon, br0.forward, "w2")
