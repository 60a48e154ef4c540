# SPDX-License-Identifier: Apache-2.0

"""GTP-U on other UDP ports, for every target."""

from frames import packets as p
from frames.packets import Ip, gpdu

BY_QFI = {"version": 1, "qfi": {2: 1}, "profiles": {"p": {
    "map": [{"5qi": 1, "outer": 46, "inner": 34}]}}}
WITH_PORTS = {**BY_QFI, "gtpu-ports": [2152, 2153, "60000-60001"]}

USUAL = [gpdu(qfi=2)]

# A tunnel through a NAT has GTP-U's port at only one end.
OTHER = [gpdu(Ip(dscp=10), qfi=2, sport=sport, dport=dport, **outer)
         for sport, dport in ((2153, 2153), (40000, 60001), (60000, 40000))
         for outer in ({}, {"src": p.GNB6, "dst": p.UPF6})]
UNNAMED = [gpdu(qfi=2, sport=port, dport=port) for port in (2154, 59999)]
FRAMES = USUAL + OTHER + UNNAMED


def expected(with_ports):
    """FRAMES as they leave under WITH_PORTS, or else under BY_QFI."""
    marked = USUAL + OTHER if with_ports else USUAL
    return [bytes(frame.marked(46, 34) if frame in marked else frame)
            for frame in FRAMES]
