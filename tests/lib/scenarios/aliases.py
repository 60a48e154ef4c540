# SPDX-License-Identifier: Apache-2.0

"""Checks of learn.aliases on a running daemon, for each target that has
sessions.  'send' takes frames of signalling to the profile's interface."""

import time
from dataclasses import replace

from frames.packets import DOWNLINK, GNB, UPF, Ip, gpdu
from rigs.ovs import wait_for
from signalling import ngap

GNB_INSIDE, UPF_OUTSIDE = "10.0.0.1", "198.51.100.10"
ALIASES = {GNB_INSIDE: GNB, UPF_OUTSIDE: UPF}
VOICE, UNKNOWN, EXCESS, DEMOTED = 46, 8, 1, 2


def profile(interface: str, aliases: dict, idle: str = "1h") -> dict:
    """The port has room for one call."""
    return {"version": 1, "profiles": {"p": {
        "map": [{"5qi": 1, "outer": VOICE}], "default": {"outer": UNKNOWN}}},
        "enforce": {"excess": EXCESS, "burst": "10s"},
        "guarantee": {"queue": 1, "demoted": DEMOTED, "ports": [
            {"name": "core", "direction": "uplink", "capacity": "100kbps"}]},
        "learn": {"peers": "any", "interface": interface, "aliases": aliases,
                  "idle-timeout": idle}}


def call(n: int, flow: ngap.Flow = ngap.VOICE) -> list:
    return ngap.establish(ngap.Link(ran_port=n), n, [flow], (UPF_OUTSIDE, n),
                          (GNB_INSIDE, n))


def up(n: int, dst: str, size: int = 0):
    return gpdu(Ip(payload=bytes(size)), 2, n, dst=dst)


def marks(switch, *frames) -> list[int]:
    return [frame[15] >> 2 for frame in switch.forward(frames)]


def check_reload_and_rates(switch, daemon, send, interface: str) -> None:
    def expect(n_tunnels: int, *dscps: int) -> None:
        daemon.wait_for_tunnels(n_tunnels)
        wait_for("the marks", lambda: list(dscps) == marks(
            switch, up(1, UPF_OUTSIDE), up(1, UPF), *(
                gpdu(Ip(), 2, 1, DOWNLINK, src=UPF, dst=dst)
                for dst in (GNB_INSIDE, GNB))))

    def guarantees() -> list[tuple]:
        return [(port["admitted"], port["admitted_kbps"], port["demoted"])
                for port in daemon.status()["sessions"]["guarantees"]]

    daemon.start(switch, profile(interface, {}))
    send(call(1))
    expect(2, VOICE, UNKNOWN, VOICE, UNKNOWN)
    before = guarantees()
    daemon.reload(profile(interface, ALIASES))
    expect(4, VOICE, VOICE, VOICE, VOICE)
    assert guarantees() == before and before[0] == (1, 64, 0)

    # The rate of 1 kbit/s and 10 s lets in packets until 1,250 bytes are used.
    send(call(2, replace(ngap.VOICE, may_preempt=False))
         + call(3, replace(ngap.VOICE, mbr=(1000, 1000), gbr=(1000, 1000))))
    daemon.wait_for_tunnels(12)
    assert marks(switch, up(2, UPF), up(2, UPF_OUTSIDE)) == [DEMOTED] * 2
    assert marks(switch, up(3, UPF, 1100), up(3, UPF, 1400),
                 up(3, UPF_OUTSIDE)) == [VOICE, VOICE, EXCESS]

    daemon.reload(profile(interface, {UPF_OUTSIDE: UPF}))
    expect(9, VOICE, VOICE, VOICE, UNKNOWN)


def check_ageing(switch, daemon, send, interface: str) -> None:
    def aged_out() -> int:
        assert UNKNOWN not in marks(switch, up(1, UPF), up(2, UPF_OUTSIDE))
        return daemon.status()["sessions"]["aged_out"]

    daemon.start(switch, profile(interface, ALIASES, "6s"))
    send(call(1) + call(2) + call(3))
    daemon.wait_for_tunnels(12)
    wait_for("a session to age out", aged_out)
    end = time.monotonic() + 2
    while time.monotonic() < end:
        assert aged_out() == 1
        time.sleep(0.1)
    daemon.wait_for_tunnels(8)
