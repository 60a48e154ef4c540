# SPDX-License-Identifier: Apache-2.0

"""5G subscribers who come, change class, move and go among radio sites, and
the marks that each site owes them.

The right DSCP takes both NGAP's 5QI and PFCP's DNN, so a site that has only
one of a subscriber's rows gives a wrong one."""

import ipaddress
import itertools
from dataclasses import dataclass, field
from random import Random

from frames.packets import DOWNLINK, UPF, gpdu
from rigs.sites import Node, Sites
from signalling import ngap, pfcp

RIGHT = {6: 10, 7: 12, 8: 14, 9: 18}    # The DSCP of each 5QI.
OTHER = {6: 26, 7: 28, 8: 30, 9: 34}    # The same without a DNN.
QIS = list(RIGHT)
PROFILE = {
    "version": 1, "learn": {"peers": "any"}, "default-profile": "other",
    "dnns": {"internet": {"profile": "right"}},
    "profiles": {name: {"map": [{"5qi": qi, "outer": dscps[qi]} for qi in QIS]}
                 for name, dscps in (("right", RIGHT), ("other", OTHER))}}


def radio(site: int) -> str:
    return f"198.51.100.{site + 1}"


@dataclass
class Subscriber:
    n: int      # Its IDs and TEIDs.
    site: int
    qi: int
    n4: pfcp.Session


@dataclass
class Watch:
    """A subscriber's two tunnels at one site."""

    frames: list[bytes]     # Uplink and downlink.
    wanted: int = 0

    # For the uplink, until the site has caught up.
    allowed: set[int] = field(default_factory=lambda: {0})


class Roaming:
    """Each procedure returns its frames, for the caller to send."""

    def __init__(self, sites: Sites) -> None:
        self.nodes: list[Node] = sites.sites
        self.n2 = [ngap.Link(radio(i)) for i in range(len(self.nodes))]
        self.n4 = pfcp.Link()
        self.numbers = itertools.count(1)
        self.subscribers: list[Subscriber] = []
        self.watches: list[dict[int, Watch]] = [{} for _ in self.nodes]
        self.random = Random(1)
        self.n_probes = 0
        self.wrong: list[str] = []

    def expect(self, s: Subscriber, is_here: bool = True) -> None:
        watch = self.watches[s.site].setdefault(s.n, Watch([
            bytes(gpdu(qfi=1, teid=s.n, src=radio(s.site))),
            bytes(gpdu(qfi=1, teid=s.n, pdu_type=DOWNLINK, src=UPF,
                       dst=radio(s.site)))]))
        watch.wanted = RIGHT[s.qi] if is_here else 0
        watch.allowed.add(watch.wanted)

    def attach(self, site: int) -> list:
        n = next(self.numbers)
        s = Subscriber(n, site, self.random.choice(QIS), pfcp.Session(
            self.n4, n, radio(site), str(ipaddress.ip_address(10 << 24 | n))))
        self.subscribers.append(s)
        self.expect(s)
        n4 = s.n4.set_up()
        return (n4[:2] + ngap.establish(self.n2[site], n,
                                        [ngap.Flow(1, s.qi, 8)]) + n4[2:])

    def change_class(self, s: Subscriber) -> list:
        s.qi = self.random.choice([qi for qi in QIS if qi != s.qi])
        self.expect(s)
        return ngap.add_flow(self.n2[s.site], s.n, ngap.Flow(1, s.qi, 8))

    def hand_over(self, s: Subscriber) -> list:
        """To the next site."""
        self.expect(s, False)
        s.site = (s.site + 1) % len(self.nodes)
        self.expect(s)
        ue, downlink = ngap.Ue(s.n, s.n), (radio(s.site), s.n)
        request, response = self.n2[s.site].send(
            ngap.request(ngap.PATH_SWITCH, ue,
                         {1: ngap.path_switch_request([(downlink, [1])])}),
            ngap.response(ngap.PATH_SWITCH, ue,
                          {1: ngap.path_switch_acknowledge()}))
        return [request, *s.n4.modify(pfcp.update_far(
            2, pfcp.outer_header(s.n, radio(s.site)))), response]

    def detach(self, s: Subscriber) -> list:
        self.expect(s, False)
        self.subscribers.remove(s)
        return s.n4.delete() + ngap.end(self.n2[s.site], s.n)

    def churn(self) -> list:
        """One procedure of each kind at each site, and no two for one
        subscriber."""
        oldest = [[s for s in self.subscribers if s.site == site][:3]
                  for site in range(len(self.nodes))]
        return [frame for a, b, c in oldest for frame in (
            *self.detach(a), *self.change_class(b), *self.hand_over(c),
            *self.attach(a.site))]

    def probe(self, site: int, numbers: "list[int] | None" = None) -> bool:
        """Sends packets for the subscribers with 'numbers', or for all that
        the site has ever had.  Notes the wrong marks, and returns true if all
        are as wanted."""
        watches = {n: self.watches[site][n]
                   for n in numbers or self.watches[site]}
        dscps = self.nodes[site].dscps(
            frame for watch in watches.values() for frame in watch.frames)
        self.n_probes += len(watches)
        for (n, watch), dscp in zip(watches.items(), dscps[::2]):
            if dscp not in watch.allowed:
                self.wrong.append(f"site {site}, subscriber {n}: {dscp} "
                                  f"is not among {watch.allowed}")
            elif dscp == watch.wanted:
                watch.allowed = {dscp}
        return dscps == [w.wanted for w in watches.values() for _ in w.frames]

    def has_changes(self, site: int) -> bool:
        """A quicker test than is_in_step(), of the changed subscribers."""
        changed = [n for n, watch in self.watches[site].items()
                   if watch.allowed != {watch.wanted}]
        return not changed or self.probe(site, changed)

    def is_in_step(self, site: int) -> bool:
        """It marks as wanted, and has nothing but its own subscribers."""
        n = sum(s.site == site for s in self.subscribers)
        return (self.probe(site) and self.nodes[site].n_tunnels() == 2 * n
                and self.nodes[site].counts() == {"ngap": n, "pfcp": n})
