# SPDX-License-Identifier: Apache-2.0

"""What the phone measured during one call."""

import math
from dataclasses import dataclass

# The router's 5 Mbit/s give TCP about 4.4 each way, and its two full queues
# delay a round trip by up to 75 ms.  These limits leave a margin.
FULL_LINK_MBPS = 4
FULL_QUEUE_MS = 100


@dataclass
class Call:
    name: str
    seconds: int
    download_mbps: float
    upload_mbps: float
    delays_ms: list[float | None]       # Of each packet; None if it was lost.
    late: int = 0       # Packets that were sent when the next was already due.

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
                "download": f"{self.download_mbps:.2f} Mbit/s",
                "upload": f"{self.upload_mbps:.2f} Mbit/s"}

    def doubts(self) -> list[str]:
        """Returns the signs that the figures show a lack of processor time,
        and not the router's queues."""
        doubts = []
        if self.download_mbps < FULL_LINK_MBPS:
            doubts.append("the download did not fill the link")
        if self.upload_mbps < FULL_LINK_MBPS:
            doubts.append("the upload did not fill the link")
        if self.delay(99) > FULL_QUEUE_MS:
            doubts.append("voice took longer than full queues explain")
        if self.late > len(self.delays_ms) / 100:
            doubts.append(f"the phone sent {self.late} packets late")
        return doubts
