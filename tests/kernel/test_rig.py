# SPDX-License-Identifier: Apache-2.0

"""The virtual machine's switch forwards frames as the other tests in this
folder assume."""

from dataclasses import replace

from frames import packets as p
from frames.packets import Frame, Ip
from rigs.kernel import LOCAL, Unfinished, with_partial_checksum


def test_stock_switch_forwards_through_the_kernel_module(kernel_switch):
    switch = kernel_switch
    assert switch.attempt("ovs-ofctl", "parse-flow",
                          "udp,tp_dst=2152,gtpu_qfi=5,actions=1").returncode
    switch.set_flows("in_port=1,ip,nw_tos=4,actions=drop",
                     "priority=1,ip,actions=mod_nw_tos:184,2,LOCAL")

    frames = [p.gpdu(teid=n, dscp=2 + n % 7, vlans=(0, 0xa005)[2 - n % 3:])
              for n in range(300)]
    assert switch.forward(frames) == [bytes(f.marked(46)) for f in frames]
    assert switch.run("ovs-dpctl", "dump-flows").count("set(ipv4(tos") == 21

    kept, dropped = p.gpdu(dscp=46), p.gpdu(dscp=1)
    assert switch.deliver([dropped, kept] * 2) == [[], [bytes(kept)]] * 2
    assert switch.forward([kept], into=LOCAL) == [bytes(kept)]
    assert switch.forward([kept], out_of=LOCAL) == [bytes(kept)]


def test_kernel_finishes_frames_as_they_leave(kernel_switch):
    switch = kernel_switch
    switch.set_flows("actions=2")
    for ip in Ip(dscp=5, ecn=1), Ip(p.UE6, p.SERVER6, dscp=5, flow_label=0):
        large = replace(ip, payload=b"x" * 9000)
        frame = Frame(large, vlans=(5,))
        sent = [with_partial_checksum(frame), Unfinished(frame, linear=14)]
        assert switch.forward(sent * 2) == [bytes(frame)] * 4

        segments = [bytes(Frame(replace(ip, payload=b"x" * 3000, ident=n)))
                    for n in range(3)]
        for into in 1, 1, LOCAL:
            assert switch.deliver_gso(large, 3000, into) == segments
