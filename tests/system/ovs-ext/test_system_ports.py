# SPDX-License-Identifier: Apache-2.0

"""The userspace datapath completes the partial checksums of frames from a
veth."""

import socket
import struct
from contextlib import ExitStack

import pytest

import tshark
from frames import packets as p, pcap
from frames.packets import Frame, Ip
from rigs.ovs import Ovs

SOL_PACKET, PACKET_VNET_HDR, NEEDS_CSUM = 263, 15, 1
CHECKSUM_AT = {p.UDP: 6, p.TCP: 16, p.SCTP: 8}
NAMES = {p.UDP: "udp", p.TCP: "tcp", p.SCTP: "sctp"}


def unfinished(frame):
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
    return struct.pack("=BBHHHH", NEEDS_CSUM, 0, 0, 0, start,
                       CHECKSUM_AT[ip.proto]) + data


@pytest.fixture
def wire(namespace):
    """Sockets on the far ends of a bridge's two veths."""
    with ExitStack() as stack:
        ovs = Ovs(prefix=namespace.prefix)
        stack.callback(ovs.stop)
        ovs.vsctl("add-br br0 -- set Bridge br0 datapath_type=netdev")
        ends = []
        for n in 1, 2:
            namespace.run(f"ip link add eth{n} up type veth peer far{n}")
            namespace.run(f"ip link set far{n} up")
            ovs.vsctl(f"add-port br0 eth{n}")
            ends.append(stack.enter_context(
                namespace.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)))
            ends[-1].settimeout(60)
            with namespace.entered():
                ends[-1].bind((f"far{n}", 3))
        ends[0].setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
        yield ends
        assert not ovs.complaints()


def test_unfinished_checksums_leave_right(wire, tmp_path):
    frames = [Frame(Ip(*ends, proto=proto, payload=b"odd"), vlans)
              for proto in CHECKSUM_AT for vlans in [(), (5,)]
              for ends in [(p.GNB, p.UPF), (p.GNB6, p.UPF6)]]
    got = []
    for frame in frames:
        wire[0].send(unfinished(frame))
        while not (data := wire[1].recv(2000)).endswith(b"odd"):
            pass
        got.append(data)

    judged = tshark.fields(pcap.write(tmp_path / "out.pcap", got),
                           *(f"{n}.checksum.status" for n in NAMES.values()))
    for frame, fields in zip(frames, judged, strict=True):
        assert fields[f"{NAMES[frame.ip.proto]}.checksum.status"] == ["1"]
