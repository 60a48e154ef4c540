# SPDX-License-Identifier: Apache-2.0

"""What the way from the nodes to the listener does to their packets."""

import ipaddress
import random
import struct
from dataclasses import replace

from frames.packets import SCTP, UPF, Frame, Ip
from signalling import sctp
from simulation.protocols import RAN_NODES

MIRROR, LISTENER, NAT = "203.0.113.1", "203.0.113.2", "203.0.113.9"
OTHER_PORTS = {"ngap": (38412, 9487), "s1ap": (36412, 9488),
               "pfcp": (8805, 8806), "gtpv2c": (2123, 2124)}
INIT, INIT_ACK = 1, 2


def moved(address: str, network: str) -> str:
    """The same host in another /24."""
    return f"{network}.{address.rpartition('.')[2]}"


def second(address: str) -> str:
    return moved(address, "198.51.100")


def behind_nat(address: str) -> str:
    return moved(address, "172.17.0")


class Site:
    """Has any of these quirks, and ignores others:

    multi-homed      each SCTP packet takes either of two paths
    service          a core node sends from another address than it is sent to
    both-sides       the mirror shows a packet before and after a core's NAT
    one-ran-address  the RAN nodes signal from one address, on several ports
    aliases          tunnels end at other addresses than were signalled
    other-ports      no signalling uses its standard port
    repeats          the mirror shows each packet twice
    vxlan            the mirror is remote
    """

    def __init__(self, quirks: set[str], seed: int) -> None:
        self.quirks, self.random = quirks, random.Random(seed)

    def learn(self) -> dict:
        """What the profile's "learn" needs."""
        keys = {
            "aliases": {"aliases": {a: behind_nat(a)
                                    for a in (UPF, *RAN_NODES)}},
            "other-ports": {"ports": {name: [port] for name, (_, port)
                                      in OTHER_PORTS.items()}},
            "vxlan": {"mirrors": [MIRROR]}}
        return {key: value for quirk in self.quirks & keys.keys()
                for key, value in keys[quirk].items()}

    def handshake(self, ran: sctp.End, core: sctp.End) -> list[Frame]:
        def init(kind, end, peer):
            return sctp.chunk(kind, 0, struct.pack(
                "!IIHHI", peer.tag, 65535, 2, 2, end.tsn) + b"".join(
                    struct.pack("!HH", 5, 8) + ipaddress.ip_address(a).packed
                    for a in (end.address, second(end.address))))

        return [replace(ran, tag=0).frame(core, init(INIT, ran, core)),
                core.frame(ran, init(INIT_ACK, core, ran))
                ] if "multi-homed" in self.quirks else []

    def signalling(self, frame: Frame, to_core: bool) -> list[bytes]:
        """The frames that the listener gets.  'to_core' is to the AMF, MME,
        UPF or SGW."""
        ip, quirks = frame.ip, self.quirks
        (edge, edge_port), (core, core_port) = [
            (ip.src, ip.sport), (ip.dst, ip.dport)][::1 if to_core else -1]
        if "other-ports" in quirks:
            ports = dict(OTHER_PORTS.values())
            edge_port = ports.get(edge_port, edge_port)
            core_port = ports[core_port]
        if "one-ran-address" in quirks and ip.proto == SCTP:
            edge, edge_port = NAT, edge_port + 10 * (RAN_NODES.index(edge) + 1)
        if "service" in quirks and not to_core:
            core = behind_nat(core)
        if ("multi-homed" in quirks and ip.proto == SCTP
                and self.random.random() < 0.5):
            edge, core = second(edge), second(core)

        cores = [core]
        if "both-sides" in quirks:
            cores = [core, behind_nat(core)][::1 if to_core else -1]
        frames = []
        for core in cores * (1 + ("repeats" in quirks)):
            (src, sport), (dst, dport) = [
                (edge, edge_port), (core, core_port)][::1 if to_core else -1]
            frames.append(self.mirrored(Frame(replace(
                ip, src=src, dst=dst, sport=sport, dport=dport))))
        return frames

    def mirrored(self, frame: Frame) -> bytes:
        if "vxlan" in self.quirks:
            frame = Frame(Ip(MIRROR, LISTENER, dport=4789, payload=struct.pack(
                "!II", 1 << 27, 7 << 8) + bytes(frame)))
        return bytes(frame)

    def user(self, frame: Frame) -> bytes:
        """Packets to the signalled address must go on working too."""
        if ("aliases" in self.quirks and frame.ip.dst in (UPF, *RAN_NODES)
                and self.random.random() < 0.8):
            frame = Frame(replace(frame.ip, dst=behind_nat(frame.ip.dst)))
        return bytes(frame)
