# SPDX-License-Identifier: Apache-2.0

"""ovs-bpf writes nothing inside a payload that is not certainly IP, or under
an integrity check."""

from dataclasses import replace

from frames import packets as p
from frames.packets import gpdu
from rigs import ovsdb
from rigs.kernel import Unfinished
from scenarios import payloads
from scenarios.payloads import INNER, LOOK_ALIKE, PROFILE, USER


def test_only_ip_that_nothing_guards_is_written(kernel_switch, guest_daemon):
    kernel_switch.set_flows("actions=2")
    guest_daemon.start(kernel_switch, PROFILE)
    forward = kernel_switch.forward

    payloads.check(forward, [(f, f) for f in payloads.not_ip(1, 3000)])
    cases = payloads.lengths() + payloads.integrity()
    payloads.check(forward, cases)
    payloads.check(lambda frames: forward(Unfinished(f, linear=64)
                                          for f in frames), cases)

    # Each segment has a length of its own, which the second is short of.  As
    # they then differ in their outer DSCPs, the one that they share stays.
    size = len(bytes(USER))
    users = [USER, bytes(replace(USER, payload=bytes(301)))[:size], USER]
    frames = [gpdu(user, ident=n) for n, user in enumerate(users)]
    whole = replace(frames[0].ip,
                    payload=b"".join(bytes(f.gtp) for f in frames))
    assert kernel_switch.deliver_gso(whole, len(bytes(frames[0].gtp))) == [
        bytes(f.marked(inner=f.inner and INNER)) for f in frames]

    # The second tunnel's entries are in a list, for their filter.
    guest_daemon.transact(ovsdb.insert("a", flows=[
        f"address={p.UPF},teid=1,5qi=9,not-ip",
        f"address={p.UPF},teid=2,protocol={LOOK_ALIKE[6]},outer=5,not-ip",
        f"address={p.UPF},teid=3,5qi=9"]))
    guest_daemon.wait_for_tunnels(3)
    frames = [gpdu(LOOK_ALIKE, teid=n) for n in (1, 2, 3)]
    as_ip = gpdu(b"\x68\x80" + LOOK_ALIKE[2:], teid=3, dscp=INNER)
    payloads.check(forward, [*zip(frames, [*frames[:2], as_ip])])
