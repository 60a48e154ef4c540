# SPDX-License-Identifier: Apache-2.0

"""Fixtures for the tests that run in a virtual machine with Debian's kernel.
"""

import pytest

from rigs import ipsec
from rigs.guest import FILES, TCX_FILES, Guest, missing
from rigs.kernel import GuestDaemon, GuestQosmap, KernelSwitch


def require(lacks):
    if lacks:
        pytest.skip(f"no {', '.join(lacks)}; run ./quickstart test")


@pytest.fixture(scope="session")
def strongswan():
    require(ipsec.missing())


@pytest.fixture(scope="session")
def boot():
    """A function that returns the guest with some files, started once."""
    def get(files=FILES):
        if files not in running:
            require(missing(files))
            running[files] = Guest(files)
        return running[files]

    running = {}
    yield get
    for machine in running.values():
        machine.stop()


@pytest.fixture
def guest(boot, request):
    """Debian's default kernel, or with the parameter "tcx", Linux 6.12."""
    return boot(TCX_FILES if getattr(request, "param", "") == "tcx" else FILES)


@pytest.fixture
def kernel_switch(guest, request):
    ovs = KernelSwitch(guest, "hw_offload" in request.keywords)
    yield ovs
    unexpected = ovs.complaints()
    ovs.stop()
    assert not unexpected


@pytest.fixture
def br0(kernel_switch):
    kernel_switch.set_flows("actions=2")
    return kernel_switch


@pytest.fixture
def guest_qosmap(kernel_switch):
    return GuestQosmap(kernel_switch)


@pytest.fixture
def guest_daemon(guest_qosmap):
    running = GuestDaemon(guest_qosmap)
    yield running
    running.stop()
