# SPDX-License-Identifier: Apache-2.0

"""What the scripts of "qosmap export queues" must do on any Linux link.  Each
check expects the queues to be installed."""

import json
import struct
import subprocess
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Sequence

from frames import packets as p
from frames.packets import Frame, Ip
from rigs.programs import Qosmap

FLOOD = Path(__file__).parents[1] / "rigs/flood.py"
KBPS = 2000

# The DSCPs of 5QIs 1, 5, 4 and 9 in each preset's source.
PRESETS = {"diffserv": (46, 40, 26, 0), "ietf": (44, 40, 37, 14),
           "gsma-ir34": (46, 26, 34, 0)}

# The HTB classes.
VOICE, CONTROL, SIGNALLING, VIDEO, BEST_EFFORT, LOWER_EFFORT = (
    "1:101", "1:102", "1:103", "1:105", "1:1", "1:108")


def profile(preset: str = "diffserv", **more: object) -> dict:
    return {"version": 1, "profiles": {"p": {"preset": preset}}, **more}


OWN_QUEUES = profile(qfi={1: 1, 2: 2}, boundaries=[
    {"match": {}, "classes": [{"dscp": "EF", "queue": 4},
                              {"dscp": "AF41", "queue": 1}]}])


def frame(dscp: int, version: int = 4, size: int = 1000,
          vlans: tuple[int, ...] = ()) -> bytes:
    """Its last byte is its DSCP.  Its ECN bits are set."""
    ends = (p.UE, p.SERVER) if version == 4 else (p.UE6, p.SERVER6)
    return bytes(Frame(Ip(*ends, dscp, 3, payload=bytes([dscp]) * size),
                       vlans))


def other_frame(ethertype: int, payload: bytes,
                vlans: tuple[int, ...] = ()) -> bytes:
    return (frame(0, vlans=vlans)[:12 + 4 * len(vlans)]
            + struct.pack("!H", ethertype) + payload)


def icmpv6(kind: int, hop_limit: int, vlans: tuple[int, ...] = ()) -> bytes:
    return other_frame(0x86dd, struct.pack(
        "!IHBB32xB22xB", 6 << 28, 24, 58, hop_limit, kind, kind), vlans)


def arp(vlans: tuple[int, ...] = ()) -> bytes:
    return other_frame(0x0806, bytes.fromhex("0001080006040002")
                       + b"\xfe" * 38, vlans)


@dataclass
class Link:
    """Frames sent on 'into' pass the queues of 'dev', and arrive on 'out_of'.
    'attempt' runs a command, with its input, where those devices are."""

    qosmap: Qosmap
    format: str
    attempt: Callable[[Sequence[object], str], subprocess.CompletedProcess]
    into: str
    dev: str
    out_of: str
    flood_path: object = FLOOD

    def run(self, *command: object, stdin: str = "") -> str:
        result = self.attempt(command, stdin)
        assert (result.returncode, result.stderr) == (0, ""), result.stderr
        return result.stdout

    def script(self, content: dict, rate: str = f"{KBPS}kbps") -> str:
        return self.qosmap(
            "export", "queues", self.qosmap.profile(content), "--format",
            self.format, f"--dev={self.dev}", "--rate", rate).stdout

    def install(self, content: dict, rate: str = f"{KBPS}kbps") -> None:
        assert self.run("sh", stdin=self.script(content, rate)) == ""

    def show(self, what: str) -> str:
        return self.run("tc", what, "show", "dev", self.dev)

    def packets(self) -> Counter:
        """How many each class has sent."""
        rows = json.loads(self.run("tc", "-j", "-s", "qdisc", "show", "dev",
                                   self.dev))
        return Counter({row["parent"]: row["packets"] for row in rows
                        if "fifo" in row["kind"]})

    def congest(self, flood: list[bytes], probes: list[bytes],
                rounds: int = 100) -> tuple[float, dict[int, float]]:
        """Fails if a probe is lost.  Returns the bytes that the link had time
        for, and the bytes that arrived, by the frames' last byte."""
        seconds, arrived = json.loads(self.run(
            "python3", "-IS", self.flood_path, self.into, self.out_of, rounds,
            *(",".join(map(bytes.hex, f)) for f in (flood, probes))))
        return seconds * KBPS * 125, {int(k): n for k, n in arrived.items()}


def check_calls_survive_floods_that_share_by_weight(
        link: Link, preset: str, version: int) -> None:
    voice, signalling, video, internet = PRESETS[preset]
    capacity, got = link.congest(
        [frame(dscp, version) for dscp in (video, internet, 1)] * 4,
        [frame(dscp, version, 60) for dscp in (voice, signalling, 48)])

    assert sum(got.values()) < 1.1 * capacity + 30000
    assert got[video] + got[internet] < 0.9 * 8 * 100 * 1000  # Some were lost.
    assert 1.2 < got[video] / got[internet] < 3     # Their weights are 2:1.
    assert 0 < got[1] < 0.7 * got[internet]


def check_voice_flood_is_policed(link: Link, preset: str,
                                 version: int) -> None:
    voice, signalling, _, internet = PRESETS[preset]
    capacity, got = link.congest(
        [frame(voice, version)] * 8,
        [frame(signalling, version, 60), frame(internet, version, 500)])
    assert 0 < got[voice] < 0.35 * capacity + 10000


def check_every_kind_of_frame_finds_its_queue(link: Link) -> None:
    for vlans in (), (5,), (5, 6):
        before = link.packets()
        probes = [frame(dscp, version, 60, vlans) for dscp, version in
                  [(46, 4), (40, 6), (34, 4), (26, 6), (8, 4), (1, 6), (0, 4),
                   (47, 6), (48, 4), (56, 6)]]
        link.congest(
            [frame(46, 6, 60, vlans)],
            [*probes, arp(vlans), icmpv6(135, 255, vlans),
             icmpv6(136, 255, vlans), icmpv6(128, 255, vlans),
             icmpv6(134, 254, vlans),
             other_frame(0x88b5, b"\x45\xb8" * 30, vlans)], rounds=1)
        assert link.packets() - before == {
            VOICE: 2, SIGNALLING: 1, VIDEO: 2, LOWER_EFFORT: 2, CONTROL: 5,
            BEST_EFFORT: 5}, vlans


def check_own_queues_do_not_misdirect(link: Link) -> None:
    """The switch marks these packets by OWN_QUEUES, and sets their queue."""
    before = link.packets()
    voice, video, unknown = (bytes(p.gpdu(Ip(payload=bytes([qfi])), qfi))
                             for qfi in (1, 2, 3))
    link.congest([unknown], [voice, video, frame(0, size=10)], rounds=5)
    assert link.packets() - before == {VOICE: 5, VIDEO: 5, BEST_EFFORT: 10}
