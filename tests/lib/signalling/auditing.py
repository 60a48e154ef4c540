# SPDX-License-Identifier: Apache-2.0

"""Runs "qosmap audit", and builds the calls that its tests capture."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Iterable

from frames import mirrors, pcap
from frames.packets import DOWNLINK, GNB, SERVER, UE, UPF, Frame, Ip, gpdu
from signalling import gtpv2c, ngap, pfcp
from signalling.learning import timeline

EF = 46


class Report(dict):
    """The JSON, whose counts are checked against each other."""

    def __init__(self, text: str) -> None:
        super().__init__(json.loads(text))
        rows = [r for r in self["traffic"] if r["traffic"] == "g-pdu"]
        assert self["g_pdus"] == self["classified"] + self["unclassified"] \
            == sum(r["packets"] for r in rows) \
            == sum(sum(s["packets"]) for s in self["rates"]["series"])
        assert self["unclassified"] == sum(self.reasons.values()) \
            == sum(r["packets"] for r in rows if not r["5qi"])
        assert set(self.reasons) <= set(self.kinds)

    @property
    def reasons(self) -> dict[str, int]:
        return {r["reason"]: r["packets"] for r in self["reasons"]}

    @property
    def kinds(self) -> list[str]:
        return [finding["kind"] for finding in self["findings"]]

    def finding(self, kind: str) -> dict:
        found, = (f for f in self["findings"] if f["kind"] == kind)
        return found


def audit(qosmap, capture: "Path | Iterable", profile: "dict | None" = None,
          **options: object) -> Report:
    """'capture' is a file, or steps for timeline() with 'options' for
    pcap.write()."""
    if not isinstance(capture, Path):
        frames, times = timeline(capture)
        capture = pcap.write(qosmap.dir / "in.pcap", frames, times=times,
                             **options)
    return Report(qosmap("audit", capture, "--json", *(
        ["--profile", qosmap.profile(profile)] if profile else [])).stdout)


def up(teid: int = 1, qfi: "int | None" = 1, ue: str = UE, inner: int = 0,
       **outer: object) -> Frame:
    return gpdu(Ip(ue, SERVER, inner), qfi, teid, **outer)


def down(teid: int = 1, qfi: "int | None" = 1, ue: str = UE, inner: int = 0,
         **outer: object) -> Frame:
    return gpdu(Ip(SERVER, ue, inner), qfi, teid, DOWNLINK,
                **{"src": UPF, "dst": GNB, **outer})


def call(n: int = 1, link: "ngap.Link | None" = None,
         **tunnels: ngap.Tunnel) -> list[Frame]:
    """NGAP's setup of a session with data as QFI 1, and voice as QFI 2."""
    return ngap.establish(link or ngap.Link(), n, [ngap.INTERNET, ngap.VOICE],
                          **tunnels)


def changed(frames: Iterable[Frame], **ip: object) -> list[Frame]:
    return [replace(f, ip=replace(f.ip, **ip)) for f in frames]


def fuzz_seeds() -> list[bytes]:
    """Inputs for tests/fuzz/audit.c: IP packets behind their lengths."""
    traffic = [up(qfi=2, inner=EF), down(qfi=7), up(9), up(dst="192.0.2.99"),
               down(src="192.0.2.99"), up(sport=2153, dport=2153)]
    return [b"".join(len(ip).to_bytes(2, "big") + ip for ip in (
        bytes(f.ip) for f in [*setup, *traffic])) for setup in (
            call(), call()[:1], mirrors.wrap("vxlan", call()),
            pfcp.Session(pfcp.Link()).set_up() + call(),
            changed(gtpv2c.Pdn().set_up(), sport=2124, dport=2124))]
