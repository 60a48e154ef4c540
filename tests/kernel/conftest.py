# SPDX-License-Identifier: Apache-2.0

"""Fixtures for the tests that run in a virtual machine with Debian's kernel.
"""

import pytest

from rigs import ipsec
from rigs.guest import FILES, TCX_FILES, Guest, has_tcx, missing
from rigs.kernel import GuestDaemon, GuestQosmap, KernelSwitch


def pytest_generate_tests(metafunc):
    """A test runs in the guest of the host's release, unless it is marked."""
    choices = {"tcx": {TCX_FILES}, "each_guest": {FILES, TCX_FILES}}
    for mark, guests in choices.items():
        if metafunc.definition.get_closest_marker(mark):
            metafunc.parametrize("guest", sorted(guests), indirect=True,
                                 ids=lambda files: files.name)


def pytest_collection_modifyitems(config, items):
    if has_tcx(FILES):
        old = [item for item in items if item.get_closest_marker("no_tcx")]
        config.hook.pytest_deselected(items=old)
        items[:] = [item for item in items if item not in old]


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
    return boot(getattr(request, "param", FILES))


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
