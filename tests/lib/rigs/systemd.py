# SPDX-License-Identifier: Apache-2.0

"""Reads qosmapd's systemd unit, and confines a command to the unit's
capabilities without systemd."""

import re
from pathlib import Path

from rigs.ovs import TOP

UNIT = TOP / "packaging/qosmapd.service.in"
BPF_DROP_IN = TOP / "packaging/ovs-bpf.conf"


def settings(key: str, file: Path = UNIT) -> list[str]:
    return re.findall(rf"(?m)^{key}=(.*)",
                      file.read_text().replace("\\\n", " "))


def capabilities(*files: Path) -> set[str]:
    """What these files leave to the service, by setpriv's names."""
    return {name.removeprefix("CAP_").lower() for file in files
            for line in settings("CapabilityBoundingSet", file)
            for name in line.split()}


def confine(names: set[str]) -> list[str]:
    """The prefix for a command that is to have no other capabilities."""
    return ["setpriv", "--no-new-privs", "--inh-caps=-all",
            "--bounding-set=-all" + "".join(f",+{name}" for name in names)]
