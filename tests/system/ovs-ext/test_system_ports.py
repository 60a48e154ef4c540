# SPDX-License-Identifier: Apache-2.0

"""Frames from a veth, whose checksums and segmentation the sender may have
left to its device, leave the userspace datapath right."""

import socket
import struct
from contextlib import ExitStack
from dataclasses import replace

import pytest

import tshark
from frames import packets as p, pcap
from frames.packets import Frame, Ip, gpdu
from rigs.ovs import Ovs

SOL_PACKET, PACKET_VNET_HDR, NEEDS_CSUM = 263, 15, 1
GSO_TCP = {4: 1, 6: 4}
FINISHED = bytes(10)    # The virtio header of a whole frame.
ENDS = [(p.GNB, p.UPF), (p.GNB6, p.UPF6)]
CHECKSUM_AT = {p.UDP: 6, p.TCP: 16, p.SCTP: 8}
NAMES = {p.UDP: "udp", p.TCP: "tcp", p.SCTP: "sctp"}


def unfinished(frame, mss=0):
    """'frame' as Linux gives it to a device, behind a virtio header."""
    data, ip = bytearray(bytes(frame)), frame.ip
    header = 20 if ip.version == 4 else 40
    start = len(data) - len(bytes(ip)) + header
    at = start + CHECKSUM_AT[ip.proto]
    if ip.proto == p.SCTP:
        data[at:at + 4] = bytes(4)
    else:
        addresses = data[start - (8 if ip.version == 4 else 32):start]
        pseudo = int.from_bytes(addresses) + ip.proto + len(data) - start
        data[at:at + 2] = (pseudo % 0xffff).to_bytes(2)
    return struct.pack("=BBHHHH", NEEDS_CSUM, mss and GSO_TCP[ip.version], 0,
                       mss, start, CHECKSUM_AT[ip.proto]) + data


class Wire:
    """A bridge between two veths, with a socket on the far end of each.  The
    second veth finishes whatever the switch leaves to it."""

    def __init__(self, stack, namespace, tso, folder):
        self.folder = folder
        self.ovs = Ovs(prefix=namespace.prefix,
                       config=f"other_config:userspace-tso-enable={tso}")
        self.ovs.expected_logs.append("Userspace TCP Segmentation")
        stack.callback(self.ovs.stop)
        self.ovs.vsctl("add-br br0 -- set Bridge br0 datapath_type=netdev")
        self.ends = []
        for n in 1, 2:
            namespace.run(f"ip link add eth{n} up type veth peer far{n}")
            namespace.run(f"ip link set far{n} up")
            self.ovs.vsctl(f"add-port br0 eth{n}"
                           f" -- set Interface eth{n} ofport_request={n}")
            end = stack.enter_context(
                namespace.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
            end.settimeout(60)
            with namespace.entered():
                end.bind((f"far{n}", 3))
            self.ends.append(end)
        namespace.run("ethtool -K eth2 tx off")
        self.ends[0].setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)

    def cross(self, data, n_frames=1):
        """The frames that come of 'data', without the kernel's own."""
        self.ends[0].send(data)
        got = []
        while len(got) < n_frames:
            if (frame := self.ends[1].recv(2000))[:12] == data[10:22]:
                got.append(frame)
        return got

    def judge(self, frames, *fields):
        return tshark.fields(pcap.write(self.folder / "out.pcap", frames),
                             *fields)


@pytest.fixture
def wire(namespace, tmp_path, request):
    with ExitStack() as stack:
        wire = Wire(stack, namespace, request.param, tmp_path)
        yield wire
        assert not wire.ovs.complaints()


@pytest.mark.parametrize("wire", ["false"], indirect=True)
def test_unfinished_checksums_leave_right(wire):
    frames = [Frame(Ip(*ends, proto=proto, payload=b"odd"), vlans)
              for proto in CHECKSUM_AT for vlans in [(), (5,)]
              for ends in ENDS]
    got = [wire.cross(unfinished(frame))[0] for frame in frames]

    judged = wire.judge(got, *(f"{n}.checksum.status" for n in NAMES.values()))
    for frame, fields in zip(frames, judged, strict=True):
        assert fields[f"{NAMES[frame.ip.proto]}.checksum.status"] == ["1"]


@pytest.mark.parametrize("wire", ["false", "true"], indirect=True,
                         ids=["plain", "tso"])
def test_marking_keeps_finished_and_unfinished_checksums_right(wire):
    """Newer switches note a checksum that ct() has found good, and put off the
    one of a packet that they rewrite."""
    mark = "mark_dscp(outer=46,inner=10)"
    frames = [gpdu(Ip(*inner, payload=b"odd"), 1, src=outer[0], dst=outer[1])
              for outer in ENDS for inner in ENDS]
    got = []
    for before, after in [("", ""), ("ct(),", ""),
                          ("ct(),mod_tp_src:7777,", ""),
                          ("ct(),", ",dec_ttl,mod_tp_src:7777")]:
        actions = f"actions={before}{mark}{after},2"
        wire.ovs.set_flows(f"in_port=1,udp,{actions}",
                           f"in_port=1,udp6,{actions}")
        for frame in frames * 2:    # The second time, from the cache.
            got += wire.cross(FINISHED + bytes(frame))
            if "mod_tp_src" not in actions:  # In 3.1 that spoils these.
                got += wire.cross(unfinished(frame))

    for fields in wire.judge(got, "ip.checksum.status", "udp.checksum.status",
                             "ip.dsfield.dscp", "ipv6.tclass.dscp"):
        assert set(fields["ip.checksum.status"]) <= {"1"}
        assert fields["udp.checksum.status"] == ["1", "1"]
        assert sorted(fields["ip.dsfield.dscp"]
                      + fields["ipv6.tclass.dscp"]) == ["10", "46"]


@pytest.mark.parametrize("wire", ["true"], indirect=True, ids=["tso"])
def test_each_segment_of_a_marked_tso_packet_is_right(wire):
    wire.ovs.set_flows("in_port=1,actions=mark_dscp(outer=46),2")
    got = []
    for ends in ENDS:
        ip = Ip(*ends, proto=p.TCP, ecn=2, payload=b"")
        mss = 1500 - len(bytes(ip))
        frame = Frame(replace(ip, payload=b"odd" * mss))
        got += wire.cross(unfinished(frame, mss), 3)

    for fields in wire.judge(got, "ip.checksum.status", "tcp.checksum.status",
                             "ip.dsfield", "ipv6.tclass"):
        assert set(fields["ip.checksum.status"]) <= {"1"}
        assert fields["tcp.checksum.status"] == ["1"]
        assert [int(value, 16) for value in fields["ip.dsfield"]
                + fields["ipv6.tclass"]] == [46 << 2 | 2]
