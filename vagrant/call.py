# SPDX-License-Identifier: Apache-2.0

"""What the phone measured during one call."""

import math
from dataclasses import dataclass


@dataclass
class Call:
    name: str
    seconds: int
    download_mbps: float
    delays_ms: list[float | None]       # Of each packet; None if it was lost.

    @property
    def lost(self) -> int:
        return self.delays_ms.count(None)

    def delay(self, percentile: int) -> float:
        """Returns a percentile, by nearest rank, of the delays of the packets
        that arrived."""
        delays = sorted(d for d in self.delays_ms if d is not None)
        return delays[math.ceil(len(delays) * percentile / 100) - 1]

    def figures(self) -> dict[str, str]:
        return {"median delay": f"{self.delay(50):.1f} ms",
                "99th percentile": f"{self.delay(99):.1f} ms",
                "voice lost": f"{self.lost / len(self.delays_ms):.1%}",
                "download": f"{self.download_mbps:.2f} Mbit/s"}
