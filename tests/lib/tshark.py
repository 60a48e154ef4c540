# SPDX-License-Identifier: Apache-2.0

"""Runs tshark, which decodes captures independently of qosmap."""

import json
import subprocess
from pathlib import Path
from typing import Iterable, Iterator

OPTIONS = ["ip.check_checksum:TRUE", "udp.check_checksum:TRUE",
           "tcp.check_checksum:TRUE", "sctp.checksum:CRC-32C",
           "ip.defragment:FALSE", "ipv6.defragment:FALSE"]

# Names and values.  A name may repeat, and a value is text or another tree.
Tree = list[tuple[str, "str | Tree"]]


# Older releases print a flag as a number.
FLAGS = {"False": "0", "True": "1"}


def fields(path: Path, *names: str) -> list[dict[str, list[str]]]:
    """For each packet, every occurrence of each field, outermost first."""
    summed = [name.removesuffix(".status") for name in names
              if name in ("udp.checksum.status", "tcp.checksum.status")]
    asked = list(dict.fromkeys(
        [*names, *summed, *(f"{name}_calculated" for name in summed)]))
    command = ["tshark", "-n", "-r", str(path), "-Tfields",
               *(f"-o{option}" for option in OPTIONS),
               *(f"-e{name}" for name in asked)]
    text = subprocess.run(command, check=True, capture_output=True,
                          text=True).stdout
    packets = [{name: [FLAGS.get(v, v) for v in cell.split(",") if cell]
                for name, cell in zip(asked, line.split("\t"))}
               for line in text.splitlines()]
    for packet in packets:
        for name in summed:
            _refuse_unfinished(packet, name)
    return [{name: packet[name] for name in names} for packet in packets]


def _refuse_unfinished(packet: dict[str, list[str]], name: str) -> None:
    """Newer releases call a checksum good if it is only the pseudo-header's
    sum, which a receiver would drop."""
    statuses = packet[f"{name}.status"]
    right = {int(text, 16) % 0xffff for text in packet[f"{name}_calculated"]}
    for i, (status, text) in enumerate(zip(statuses, packet[name])):
        if status == "1" and int(text, 16) % 0xffff not in right:
            statuses[i] = "0"


def trees(path: Path, *protocols: str) -> Iterator[Tree]:
    """The layers of each packet that has one of 'protocols'.  Only those, the
    frame and IP are in full."""
    text = subprocess.run(
        ["tshark", "-n", "-r", path, "-Tjson", "-Y" + " || ".join(protocols),
         "-Jframe ip ipv6 " + " ".join(protocols),
         *(f"-o{option}" for option in OPTIONS)],
        check=True, capture_output=True).stdout
    for packet in json.loads(text, object_pairs_hook=list):
        yield next(find(packet, "layers"))


def find(tree: Tree, *names: str) -> Iterator["str | Tree"]:
    """Each value that has one of 'names', at any depth."""
    for name, value in tree:
        if name in names:
            yield value
        elif isinstance(value, list):
            yield from find(value, *names)


def without(path: Path, to: Path, frames: Iterable[int]) -> Path:
    """editcap takes only 512 selections, so runs of frames go as ranges."""
    frames = set(frames)
    ranges = zip(sorted(n for n in frames if n - 1 not in frames),
                 sorted(n for n in frames if n + 1 not in frames))
    subprocess.run(["editcap", path, to, *(f"{a}-{b}" for a, b in ranges)],
                   check=True)
    return to


def convert(path: Path, to: Path, *options: str) -> Path:
    subprocess.run(["editcap", *options, path, to], check=True)
    return to
