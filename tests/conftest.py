# SPDX-License-Identifier: Apache-2.0

"""Fixtures for the system tests and the kernel tests."""

import os

import pytest

import limits
from rigs.netns import Namespace
from rigs.ovs import CAPTURES, DummySwitch
from rigs.programs import Daemon, Qosmap

pytest_plugins = ["selection"]


@pytest.fixture
def caps(request):
    mark = request.node.get_closest_marker("limit")
    return mark and limits.Caps(**mark.kwargs)


@pytest.fixture
def stated(request):
    """The numbers in the test's row of docs/limits.md."""
    return limits.table()[request.node.get_closest_marker("limit").args[0]]


@pytest.fixture
def qosmap(tmp_path, caps):
    return Qosmap(tmp_path, caps)


@pytest.fixture
def switch(caps):
    ovs = DummySwitch()
    if caps:
        caps.impose(ovs.vswitchd.pid)
    yield ovs
    unexpected = ovs.complaints()
    ovs.stop()
    assert not unexpected


@pytest.fixture
def daemon(qosmap):
    """List it after the switch, so that it stops first."""
    running = Daemon(qosmap)
    yield running
    running.stop()


@pytest.fixture
def namespace():
    if os.geteuid():
        pytest.skip("network namespaces need root")
    space = Namespace("test")
    yield space
    space.delete()


@pytest.fixture
def mirror(namespace, daemon):
    """Sends frames to the interface mirror0 of the daemon."""
    def send(frames):
        for frame in frames:
            tap.send(bytes(frame))

    with namespace.add_mirror("mirror0") as tap:
        daemon.prefix = namespace.prefix
        yield send
        daemon.stop()


@pytest.fixture
def captures():
    if not CAPTURES.is_dir():
        pytest.skip(f"no captures in {CAPTURES}; set QOSMAP_CAPTURES")
    return CAPTURES
