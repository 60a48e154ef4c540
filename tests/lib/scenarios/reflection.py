# SPDX-License-Identifier: Apache-2.0

"""A profile with reflective QoS, and subscribers who send traffic under it."""

from dataclasses import dataclass, replace
from typing import Callable

from frames import encap, packets as p
from frames.packets import Frame, Ip
from rigs.ovs import DummySwitch, wait_for
from rigs.programs import Qosmap

EF = 46
TUNNELS = [
    p.gpdu, encap.ip_in_ip, encap.pmip_udp,
    lambda ip: encap.ip_in_ip(ip, src=encap.MAG6, dst=encap.LMA6),
    lambda ip: encap.gre(ip, 7, csum=True)]
CARRIERS = [encap.plain, *TUNNELS]


def profile(mode: str = "always", **keys: object) -> dict:
    return {"version": 1, "gateways": [p.UPF, p.UPF6], "profiles": {"p": {}},
            "dnns": {"wifi": {"reflective": mode, "ue-pools": [
                "10.45.0.0/16", "2001:db8:cafe::/48"]}},
            **({} if mode == "off" else {"reflection": {
                "idle-timeout": "1h"}}), **keys}


PROFILE = profile()


def start(switch: DummySwitch, qosmap: Qosmap, mode: str = "always",
          **keys: object) -> None:
    switch.set_flows("actions=2")
    qosmap.apply(switch, profile(mode, **keys))


def warp(switch: DummySwitch, minutes: int) -> None:
    switch.appctl("time/warp", minutes * 60000)


def await_that(condition: Callable[[], bool]) -> None:
    wait_for("the marking", condition)


def outer_dscp(switch: DummySwitch, frame: Frame) -> int:
    """Forwards 'frame', of which only the DSCPs may change, and alike."""
    got, = switch.forward([frame])
    dscp = (got[15] >> 2 if frame.ip.version == 4
            else (got[14] << 2 | got[15] >> 6) & 63)
    assert got in (bytes(frame),
                   bytes(frame.marked(dscp, frame.inner and dscp)))
    return dscp


@dataclass
class Subscriber:
    """Keyword arguments describe the user's packet as it is on the uplink."""

    switch: DummySwitch
    wrap: Callable[[Ip], Frame]
    number: int = 0
    version: int = 4

    @property
    def ip(self) -> Ip:
        return (Ip(f"10.45.{self.number}.2") if self.version == 4
                else Ip(f"2001:db8:cafe:{self.number:x}::2", p.SERVER6))

    def uplink(self, **user: object) -> Frame:
        return self.wrap(replace(self.ip, **user))

    def downlink(self, **user: object) -> Frame:
        return encap.reply(self.uplink(**user))

    def send(self, **user: object) -> int:
        """Returns the outer DSCP that the packet leaves with."""
        return outer_dscp(self.switch, self.uplink(**user))

    def receive(self, outer: int, **user: object) -> None:
        frame = self.downlink(**user).marked(outer)
        assert self.switch.forward([frame]) == [bytes(frame)]
