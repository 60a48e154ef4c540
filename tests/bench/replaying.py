# SPDX-License-Identifier: Apache-2.0

"""The speed of "qosmap replay" against "tcprewrite --tos", from a file to a
new file, and the time that --switch takes for a packet."""

import json
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from random import Random
from typing import Sequence

from applying import print_at_most
from auditing import RATE, make_frames
from frames import pcap
from frames.packets import Ip, gpdu
from report import print_heading, print_ratio
from rigs.ovs import BIN

RUNS = 5
N_PACKETS = 1000000
N_RULES = 10000

BY_QFI = {"version": 1, "qfi": {1: 9, 2: 1},
          "profiles": {"p": {"preset": "diffserv"}}}
LEARNING = {"version": 1, "profiles": BY_QFI["profiles"],
            "learn": {"peers": "any"}}
REFLECTING = {**BY_QFI, "dnns": {
    "internet": {"ue-pools": ["10.45.0.0/16"], "reflective": "always"}}}
RULES = {**BY_QFI, "rules": [
    {"match": {"remote-address": f"100.{n >> 7}.{n % 128 * 2}.0/24"},
     "outer": ["AF11", "AF21", "AF31", "EF"][n % 4]} for n in range(N_RULES)]}


def run(out: Path, *command: object) -> tuple[float, float, bytes]:
    """Returns its elapsed seconds, its processor seconds, and its output."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    start = time.monotonic()
    output = subprocess.run([*command, "-o", out], check=True,
                            stdout=subprocess.PIPE).stdout
    elapsed = time.monotonic() - start
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    out.unlink()
    return elapsed, sum(after[:2]) - sum(before[:2]), output


def replay(profile: dict, capture: Path,
           *args: str) -> tuple[float, float, int]:
    """Returns its two times, and the number of packets."""
    path = capture.with_name("profile.yaml")
    path.write_text(json.dumps(profile))
    *times, output = run(capture.with_name("out"), BIN / "qosmap", "replay",
                         path, capture, "--json", *args)
    summary = json.loads(output)
    assert summary["changed"] > 0.4 * summary["packets"]
    return *times, summary["packets"]


def compare(name: str, profile: dict, capture: Path) -> None:
    runs = [(replay(profile, capture),
             run(capture.with_name("out"), "tcprewrite", "--tos=184", "-i",
                 capture)) for _ in range(RUNS)]
    for i, label in enumerate([name, "  by processor time"]):
        print_ratio(label, ((ours[2] / ours[i] / 1e6, ours[2] / peer[i] / 1e6)
                            for ours, peer in runs), None if i else 1.0)


def write(path: Path, frames: list[bytes], first: Sequence[bytes] = (),
          n: int = N_PACKETS) -> Path:
    """Writes 'first', and then a random choice of 'frames'."""
    pcap.write(path, [*first, *Random(1).choices(frames, k=n - len(first))],
               times=[i / RATE for i in range(n)])
    subprocess.run(["sync", path], check=True)
    return path


def to_networks(n: int) -> list[bytes]:
    """G-PDUs to random addresses, half of them in the networks of RULES."""
    rng = Random(1)
    return [bytes(gpdu(Ip(dst=f"100.{rng.randrange(N_RULES >> 7)}."
                          f"{rng.randrange(256)}.{rng.randrange(256)}",
                          payload=bytes(rng.choice([44, 400]))), 1))
            for _ in range(n)]


def main(folder: Path) -> None:
    setups, traffic = make_frames(1000)
    capture, pcapng = folder / "in", folder / "ng"

    print_heading(f"Replay, in Mpps, medians of {RUNS} alternating runs",
                  "tcprewr.")
    compare("1,000 packets", BY_QFI, write(capture, traffic, n=1000))
    compare("A million", BY_QFI, write(capture, traffic))
    compare("With reflection", REFLECTING, capture)
    subprocess.run(["editcap", "-F", "pcapng", capture, pcapng], check=True)
    compare("In pcapng", BY_QFI, pcapng)
    pcapng.unlink()
    compare("Only voice", BY_QFI,
            write(capture, [frame for frame in traffic if len(frame) < 200]))
    compare(f"{N_RULES:,} rules, random addresses", RULES,
            write(capture, to_networks(50000)))
    compare("Learning 1,000 sessions", LEARNING,
            write(capture, traffic, setups))

    print_at_most("Microseconds a packet with --switch, learning the same",
                  statistics.median(replay(LEARNING, capture, "--switch")[0]
                                    for _ in range(3)) / N_PACKETS * 1e6, 8.8)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
