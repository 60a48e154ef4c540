# SPDX-License-Identifier: Apache-2.0

"""The manual's mirror for a shared port, on ovs-bpf."""

from rigs.kernel import Unfinished
from scenarios import shared_port
from scenarios.shared_port import SIGNALLING, USERS


def test_only_signalling_is_copied_and_forwarding_stays(guest, kernel_switch,
                                                        guest_qosmap):
    kernel_switch.set_flows(*shared_port.FLOWS)
    guest_qosmap.apply(kernel_switch, shared_port.PROFILE, "--target=ovs-bpf")
    frames = USERS + SIGNALLING
    before = kernel_switch.forward(frames)

    kernel_switch.run("sh", "-ec", shared_port.recipe())
    kernel_switch.settle()
    assert kernel_switch.forward(frames) == before
    assert guest.call(
        "deliver", [bytes(Unfinished(frame)) for frame in frames], "w1",
        "mirror0", kernel_switch.vswitchd.pid, 0) == (
            [[]] * len(USERS) + [[copy] for copy in shared_port.copies()])
