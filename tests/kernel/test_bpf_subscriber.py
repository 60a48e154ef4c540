# SPDX-License-Identifier: Apache-2.0

"""On ovs-bpf, "qosmap subscriber" and "qosmap trace" agree with the wire."""

import pytest

from scenarios import subscribers


@pytest.mark.parametrize("check", subscribers.CHECKS)
def test_what_is_said_is_on_the_wire(br0, guest_daemon, check):
    guest_daemon.expected_logs += ["cannot connect"]    # On a busy host.
    check(br0, guest_daemon, br0.forward, "w2")
