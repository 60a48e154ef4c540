# SPDX-License-Identifier: Apache-2.0

"""Runs "qosmap sessions" on a capture of signalling, and returns the sessions
that qosmap learned."""

import json
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable

from frames import pcap
from frames.fragments import RAW_IP
from frames.packets import UDP, Frame, Ip


@dataclass
class Learned:
    sessions: list[dict]
    counts: dict[str, dict[str, int]]   # By protocol, then event; no zeros.

    def flows(self, *keys: str) -> set[tuple]:
        """These members of each flow, or failing that of its session."""
        return {tuple({**session, **flow}[key] for key in keys)
                for session in self.sessions for flow in session["flows"]}


def fuzz_input(frames: "list[Frame | str]") -> bytes:
    """For tests/fuzz/signalling.c.  UDP must be between its hosts, 192.0.2.0
    to 3.  A string replaces a session's state."""
    records = [(0x20, f.encode()) if isinstance(f, str) else
               (int(f.ip.src[-1]) | int(f.ip.dst[-1]) << 2, f.ip.payload)
               if f.ip.proto == UDP else (0x40, bytes(f.ip)) for f in frames]
    return b"".join(struct.pack("!BH", flags, len(data)) + data
                    for flags, data in records)


def write(path: Path, packets: "Iterable[Ip | bytes | float]",
          ticks_per_second: int = 10**6) -> Path:
    """Packets are IP, all at one time but for a number of seconds between."""
    magic = {10**6: 0xa1b2c3d4, 10**9: 0xa1b23c4d}[ticks_per_second]
    now = 1700000000 * ticks_per_second
    with path.open("wb") as file:
        file.write(struct.pack("<IHHIIII", magic, 2, 4, 0, 0, 262144, RAW_IP))
        for packet in packets:
            if isinstance(packet, (int, float)):
                now += int(packet * ticks_per_second)
            else:
                data = bytes(packet)
                file.write(struct.pack("<IIII", *divmod(now, ticks_per_second),
                                       len(data), len(data)) + data)
    return path


def timeline(steps: "Iterable[Frame | float]") -> tuple[list, list[float]]:
    """The frames among 'steps', and their times.  They are 20 ms apart, and a
    number moves the clock by that many more seconds."""
    frames, times, now = [], [], 0
    for step in steps:
        if isinstance(step, (int, float)):
            now += step
        else:
            frames.append(step)
            times.append(now)
            now += 0.02
    return frames, times


def outer_dscps(qosmap, profile: dict,
                steps: "Iterable[Frame | float]") -> list[int]:
    """The outer DSCPs that a replay gives the G-PDUs among 'steps'."""
    frames, times = timeline(steps)
    got, _ = qosmap.replay(profile, frames, times=times)
    return [a[15] >> 2 for a, b in zip(got, frames) if b.gtp]


def numbered(ip: "Ip | bytes", n: int, at: int) -> list[bytes]:
    """Copies of 'ip', with 0 to 'n' - 1 in the bytes that end at 'at'."""
    data, size = bytes(ip), 2 if n <= 1 << 16 else 3
    return [data[:at - size] + i.to_bytes(size, "big") + data[at:]
            for i in range(n)]


def profile(**learn: object) -> dict:
    return {"version": 1, "profiles": {"p": {"preset": "ietf"}},
            "learn": {"peers": "any", **{key.replace("_", "-"): value
                                         for key, value in learn.items()}}}


def learn(qosmap, capture: "Path | list", *args: object,
          **config: object) -> Learned:
    """'capture' is a file or steps for timeline(); 'config' has keys of
    "learn"."""
    if not isinstance(capture, Path):
        frames, times = timeline(capture)
        capture = pcap.write(qosmap.dir / "signalling.pcap", frames,
                             times=times)
    result = json.loads(qosmap(
        "sessions", qosmap.profile(profile(**config)), "--capture", capture,
        "--json", *args).stdout)
    return Learned(result["sessions"], {
        protocol: {event: n for event, n in counts.items() if n}
        for protocol, counts in result["learning"].items()})
