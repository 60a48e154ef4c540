# SPDX-License-Identifier: Apache-2.0

"""Fixtures that run the real OVS-DPDK on a NIC that is emulated in software.
"""

import pytest

from rigs import nic


@pytest.fixture(scope="module")
def shared_switch():
    ovs = nic.NicSwitch()
    yield ovs
    ovs.stop()


@pytest.fixture
def switch(shared_switch):
    """Each test also shows that no rule outlives its cached flow."""
    shared_switch.configure()
    shared_switch.set_flows("priority=0 actions=2")
    yield shared_switch
    shared_switch.clear()
    assert not shared_switch.complaints()


@pytest.fixture
def own_switch():
    ovs = nic.NicSwitch()
    ovs.set_flows("priority=0 actions=2")
    yield ovs
    complaints = ovs.complaints()
    ovs.stop()
    assert not complaints
