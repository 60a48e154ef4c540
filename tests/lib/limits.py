# SPDX-License-Identifier: Apache-2.0

"""The table of docs/limits.md, and the caps that its tests run under.

A test names its row with the mark "limit", whose keywords are those of Caps.
"""

import re
import resource
from dataclasses import dataclass

from rigs.ovs import TOP


def table() -> dict[str, list[int]]:
    """The numbers in each row's value, with MiB as bytes."""
    page = (TOP / "docs/limits.md").read_text()
    section = page.split("\n## Limits\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| ([^*|]+) \| ([^|]+) \|", section, re.M)[1:]
    return {name.replace("`", ""): [
        int(digits.replace(",", "")) << (20 if unit else 0)
        for digits, unit in re.findall(r"\b(\d+(?:,\d{3})*)( MiB)?", value)]
        for name, value in rows}


@dataclass(frozen=True)
class Caps:
    """For each process.  The time is the processor's, which a busy machine
    does not use up.  'plain' chooses the programs without sanitizers."""

    seconds: int = 20
    mib: int = 1024
    plain: bool = False

    def prefix(self) -> list[str]:
        """ASan reserves terabytes, so it has to watch its own memory."""
        return ["prlimit", f"--cpu={self.seconds}", "--core=0", *(
            [f"--data={self.mib << 20}"] if self.plain else
            ["env", f"ASAN_OPTIONS=exitcode=99:hard_rss_limit_mb={self.mib}"])]

    def impose(self, pid: int) -> None:
        """On a process without sanitizers."""
        resource.prlimit(pid, resource.RLIMIT_CPU, (self.seconds,) * 2)
        resource.prlimit(pid, resource.RLIMIT_DATA, (self.mib << 20,) * 2)
