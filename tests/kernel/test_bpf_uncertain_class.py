# SPDX-License-Identifier: Apache-2.0

"""Where signalling leaves a packet's class uncertain, ovs-bpf marks the packet
as ovs-ext does."""

from frames.packets import assert_same
from rigs.ovs import wait_for
from scenarios.uncertain_class import EF, PROFILE, SCENARIOS, n2, up
from signalling.ngap import VOICE, Flow, establish


def test_packets_get_only_what_is_certain(kernel_switch, guest_daemon):
    guest_daemon.expected_logs += ["cannot connect"]    # On a busy host.
    kernel_switch.set_flows("actions=2")
    guest_daemon.start(kernel_switch, {
        **PROFILE, "learn": {**PROFILE["learn"], "interface": "w2"}})
    checks = []
    for n, scenario in enumerate(SCENARIOS.values(), 1):
        signalling, more = scenario(n)
        kernel_switch.forward(signalling)
        checks += more

    # Sessions reach the switch in order, so this one shows that all have.
    last = up(999, 1)
    kernel_switch.forward(
        establish(n2(999), 999, [Flow(1, 1, 2, VOICE.mbr, VOICE.gbr)]))
    wait_for("the sessions", lambda: kernel_switch.forward([last]) == [
        bytes(last.marked(EF))])

    frames = [frame for frame, _, _ in checks]
    assert_same(frames, kernel_switch.forward(frames),
                [frame.marked(outer, inner) for frame, outer, inner in checks])
