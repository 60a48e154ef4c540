# SPDX-License-Identifier: Apache-2.0

"""A reload of Open vSwitch's service keeps the bridge's flows."""

import os
import shutil
import subprocess

import pytest

from frames.packets import gpdu
from rigs.ovs import BIN, BUILD, TOP

pytestmark = pytest.mark.full_only

STOCK = BUILD / "guest/bin"
UTILITIES = BUILD / "ovs/patched/source/utilities"
PROFILE = {"version": 1, "profiles": {"p": {"default": {"outer": 46}}},
           "boundaries": [{"match": {}, "classes": [
               {"dscp": dscp, "rate-limit": "1Gbps"} for dscp in (10, 46)]}]}


@pytest.fixture
def scripts(tmp_path):
    """The folder of ovs-save, with our package installed beside Debian's."""
    if not STOCK.is_dir():
        pytest.skip(f"no {STOCK}")
    folder = tmp_path / "usr/share/openvswitch/scripts"
    folder.mkdir(parents=True)
    (tmp_path / "usr/lib/qosmap").mkdir(parents=True)
    (tmp_path / "usr/lib/qosmap/bin").symlink_to(BIN)
    shutil.copy(TOP / "debian/ovs-save", folder)
    shutil.copy(UTILITIES / "ovs-save", folder / "ovs-save.distrib")
    (folder / "ovs-lib").touch()        # Saving flows needs nothing of it.
    return folder


@pytest.mark.parametrize("target", ["ovs-ext", "openflow13"])
def test_flows_groups_and_meters_are_restored(switch, qosmap, scripts, target):
    def run(*command, **options):
        return subprocess.check_output(command, text=True, env=dict(
            switch.env, TMPDIR=str(scripts),
            PATH=f"{STOCK}:{os.environ['PATH']}"), **options)

    def state():
        return (switch.flows(), switch.ofctl("dump-groups", "br0"),
                sorted(switch.ofctl("dump-meters", "br0").split()))

    switch.ofctl("add-group", "br0", "group_id=1,type=all,bucket=output:2")
    switch.ofctl("add-meter", "br0", "meter=7,pktps,bands=type=drop,rate=900")
    switch.set_flows("actions=group:1", "priority=40000,arp,actions=meter:7,2")
    qosmap.apply(switch, PROFILE, "--target", target)
    before = state()

    restore = run(scripts / "ovs-save", "save-flows", "br0")
    switch.restart()
    assert state() != before
    run("sh", "-e", input=restore)
    assert state() == before
    assert switch.forward([gpdu()]) == [bytes(gpdu(dscp=46))]
