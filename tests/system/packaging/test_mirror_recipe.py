# SPDX-License-Identifier: Apache-2.0

"""The manual's mirror for a shared port, on ovs-ext."""

import os
import subprocess
from contextlib import closing

from rigs.ovs import BIN, Port
from scenarios import shared_port
from scenarios.shared_port import SIGNALLING, USERS


def test_only_signalling_is_copied_and_forwarding_stays(switch, qosmap):
    switch.set_flows(*shared_port.FLOWS)
    qosmap.apply(switch, shared_port.PROFILE)
    before = switch.forward(USERS + SIGNALLING)

    # Dummy ports are not the kernel's.
    subprocess.run(["sh", "-ec", "ip() { :; }\n" + shared_port.recipe()],
                   env=dict(switch.env, PATH=f"{BIN}:{os.environ['PATH']}"),
                   check=True)
    switch.vsctl(f"set Interface mirror0 options:pstream=punix:{switch.dir}/m")
    with closing(Port(switch.dir / "m")) as mirror:
        switch.settle()
        assert switch.forward(USERS + SIGNALLING) == before
        assert [mirror.receive() for _ in SIGNALLING] == shared_port.copies()
