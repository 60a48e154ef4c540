# SPDX-License-Identifier: Apache-2.0

"""Runs tshark, which decodes captures independently of qosmap."""

import subprocess
from pathlib import Path

OPTIONS = ["ip.check_checksum:TRUE", "udp.check_checksum:TRUE",
           "tcp.check_checksum:TRUE", "sctp.checksum:CRC-32C",
           "ip.defragment:FALSE", "ipv6.defragment:FALSE"]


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


def convert(path: Path, to: Path, *options: str) -> Path:
    subprocess.run(["editcap", *options, path, to], check=True)
    return to
