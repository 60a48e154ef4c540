# SPDX-License-Identifier: Apache-2.0

"""Rules on the user's addresses and ports, and a UE that sends at random."""

from ipaddress import ip_address, ip_network
from random import Random

from frames import packets as p
from frames.packets import Ip


class Rules:
    """Three rules: by 100 remote networks, 20 remote ports and 20 UE ports."""

    def __init__(self, version: int = 4) -> None:
        rng = Random("rules")
        self.version = version
        self.networks = [
            ip_network((self.anywhere(rng), 24 if version == 4 else 48), False)
            for _ in range(100)]
        self.remote_ports = rng.sample(range(10000, 65536), 20)
        self.ue_ports = rng.sample(range(10000, 65536), 20)

    def profile(self, **common: object) -> dict:
        """Each rule's match also has the keys in 'common'."""
        matches = [{"remote-address": [str(n) for n in self.networks]},
                   {"remote-port": self.remote_ports},
                   {"ue-port": self.ue_ports}]
        return {"version": 1, "profiles": {"p": {"default": {"outer": 8}}},
                "rules": [{"match": {**match, **common}, "outer": 10 + 2 * i}
                          for i, match in enumerate(matches)]}

    def anywhere(self, rng: Random) -> str:
        return str(ip_address(rng.randbytes(4) if self.version == 4
                              else b"\x2a" + rng.randbytes(15)))

    def stray(self, rng: Random, **fields: object) -> Ip:
        """A packet of the UE to a random address, between random ports."""
        return Ip(**{"src": p.UE if self.version == 4 else p.UE6,
                     "dst": self.anywhere(rng),
                     "sport": rng.randrange(10000, 65536),
                     "dport": rng.randrange(10000, 65536), **fields})

    def aimed(self, rng: Random, **fields: object) -> Ip:
        """A packet of one who knows the rules, and forges its source.  Each
        address and port is as likely as not to be one of a rule's."""
        def address() -> str:
            return rng.choice([str(rng.choice(self.networks)[9]),
                               self.anywhere(rng)])

        def port() -> int:
            return rng.choice([rng.choice(self.remote_ports + self.ue_ports),
                               rng.randrange(10000, 65536)])

        return Ip(**{"src": address(), "dst": address(), "sport": port(),
                     "dport": port(), **fields})
