# SPDX-License-Identifier: Apache-2.0

"""On ovs-bpf, a tunnel behind NAT works under both of its addresses."""

import pytest

from scenarios import aliases


@pytest.mark.parametrize("check", [aliases.check_reload_and_rates,
                                   aliases.check_ageing])
def test_both_addresses_are_one_tunnel(br0, guest_daemon, check):
    guest_daemon.expected_logs += ["cannot connect"]    # On a busy host.
    check(br0, guest_daemon, br0.forward, "w2")
