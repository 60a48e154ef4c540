# SPDX-License-Identifier: Apache-2.0

"""What "make install" installs, and the systemd unit."""

import re
import subprocess

import pytest

from frames.packets import gpdu
from rigs.ovs import BUILD

# Two runs of make must not share the build folder.
pytestmark = [pytest.mark.full_only, pytest.mark.xdist_group("make")]


def make(prefix, *targets):
    """Leaves Open vSwitch's build folder alone, which another make may use."""
    subprocess.run(["make", "-s", "-C", BUILD, "-o", "ovs-patched",
                    f"prefix={prefix}", *targets], check=True)


def install(prefix):
    make(prefix, "install-exec-am", "install-data-am")
    return prefix


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = install(tmp_path_factory.mktemp("prefix"))
    yield folder
    make(folder, "uninstall")


def analyze(prefix, *args):
    result = subprocess.run(
        ["systemd-analyze", *args, "lib/systemd/system/qosmapd.service"],
        cwd=prefix, capture_output=True, text=True)
    assert not result.returncode, result.stdout + result.stderr
    return result


def test_installed_replay_prefers_its_own_switch(prefix, qosmap):
    # As the distribution's tools are, in /usr/bin.
    (prefix / "bin/ovs-vsctl").symlink_to("/bin/false")
    qosmap.program = prefix / "bin/qosmap"
    qosmap.env["PATH"] = str(prefix / "bin")
    frame = gpdu(qfi=1)
    got, _ = qosmap.replay_both({"version": 1, "profiles": {
        "p": {"default": {"outer": "EF"}}}}, [frame])
    assert got == [bytes(frame.marked(46))]


def test_nothing_of_open_vswitch_goes_on_the_path(prefix):
    assert {file.name for file in prefix.glob("*bin/*")
            if not file.is_symlink()} == {"qosmap", "qosmapd"}


def test_uninstall_leaves_only_shared_folders(tmp_path):
    make(install(tmp_path), "uninstall")
    assert [path for path in tmp_path.rglob("*")
            if not path.is_dir() or "qosmap" in path.name] == []


def test_systemd_finds_no_fault_in_the_unit(prefix):
    assert "qosmap" not in analyze(prefix, "verify", "--man=no").stderr


def test_systemd_rates_the_units_exposure_low(prefix):
    report = analyze(prefix, "security", "--offline=true").stdout
    assert float(re.search(r"exposure level.*: ([\d.]+)", report)[1]) <= 2.5
