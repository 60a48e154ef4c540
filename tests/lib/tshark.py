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


def fields(path: Path, *names: str) -> list[dict[str, list[str]]]:
    """For each packet, every occurrence of each field, outermost first."""
    command = ["tshark", "-n", "-r", str(path), "-Tfields",
               *(f"-o{option}" for option in OPTIONS),
               *(f"-e{name}" for name in names)]
    text = subprocess.run(command, check=True, capture_output=True,
                          text=True).stdout
    return [{name: cell.split(",") if cell else []
             for name, cell in zip(names, line.split("\t"))}
            for line in text.splitlines()]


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
