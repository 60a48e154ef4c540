# SPDX-License-Identifier: Apache-2.0

"""Checks of the share of G-PDUs with a class, the packets by DSCP and the
tunnels without a class, for each target that has sessions.  'send' takes
frames of signalling to the profile's interface."""

import json

from frames.packets import GNB, GNB6, UPF, UPF6, Gtp, Ip, gpdu, tunnel
from rigs.ovs import wait_for
from signalling import ngap, pfcp

ECHO = tunnel(Gtp(b"", msg_type=1), dscp=7)
BY_QFI, BY_RULE = 34, 40


def profile(interface: str, **learn: object) -> dict:
    return {"version": 1, "qfi": {5: 2},
            "profiles": {"p": {"map": [{"5qi": 2, "outer": BY_QFI},
                                       {"5qi": 9, "outer": "keep"}],
                               "default": {"outer": "copy-inner"}}},
            "rules": [{"match": {"remote-port": 5060}, "outer": BY_RULE}],
            "learn": {"peers": "any", "interface": interface, **learn}}


def unknown(daemon, *args: str) -> list[dict]:
    return json.loads(daemon.qosmap("status", "--unknown", "--json",
                                    *args).stdout)["bridges"][0]["unknown"]


def expect_unknown(daemon, *want: tuple) -> None:
    """Each tunnel is a TEID, a QFI, its packets and its reason."""
    wait_for(f"the tunnels {want}", lambda: list(want) == [
        (t["teid"], t["qfi"], t["packets"], t["reason"])
        for t in unknown(daemon)])


def check_totals(switch, daemon, send, interface: str) -> None:
    """5QI 200 has no counter of its own, and neither has the class of a
    packet with no inner IP."""
    daemon.start(switch, profile(interface))
    marked = pfcp.Session(pfcp.Link(), 3)
    send(ngap.establish(ngap.Link(), 1, [ngap.INTERNET, ngap.Flow(2, 200, 8)])
         + marked.set_up() + marked.modify(
             pfcp.update_far(1, bytes.fromhex("001e0002b8fc"))))
    daemon.wait_for_tunnels(4)
    classified = [gpdu(qfi=1, dscp=3), gpdu(Ip(dscp=11), 2), gpdu(b"text", 2),
                  gpdu(qfi=5, teid=9), gpdu(Ip(dport=5060), 1)]
    others = [gpdu(Ip(dscp=11), teid=9), gpdu(b"text", teid=9, dscp=3),
              gpdu(Ip(dscp=12), teid=9, src=GNB6, dst=UPF6)]
    left = [frame[15] >> 2 for frame in switch.forward(
        classified + others[:2] + [ECHO])]
    assert left == [3, 11, 0, BY_QFI, BY_RULE, 11, 3, 7]
    switch.forward(others[2:])
    switch.settle()

    want = {"g_pdus": {"classified": 5, "unclassified": 3,
                       "classified_share": 0.625},
            "dscps": [{"dscp": dscp, "packets": (left + [12]).count(dscp)}
                      for dscp in sorted({*left, 12})]}
    daemon.wait(lambda bridge: want.items() <= bridge.items())
    for args in [], ["--bridge", "br0"]:
        assert "\n  62.5% of G-PDUs had a class (5 of 8)\n" in daemon.qosmap(
            "status", *args).stdout


def check_unknown(switch, daemon, send, interface: str) -> None:
    daemon.start(switch, profile(interface))
    daemon.wait_for_tunnels(0)
    switch.settle()
    switch.forward([gpdu(qfi=1, teid=1)] * 5 + [gpdu(qfi=1, teid=2)] * 4
                   + [gpdu(teid=0xabc, src=GNB6, dst=UPF6)] * 2
                   + [gpdu(qfi=5, teid=4), ECHO] * 9)
    expect_unknown(daemon, (1, 1, 5, "no-signalling"),
                   (2, 1, 4, "no-signalling"),
                   (0xabc, None, 2, "no-signalling"))
    assert [(t["sender"], t["address"], t["reason"])
            for t in unknown(daemon, "--bridge", "br0")] == [
        (GNB, UPF, None), (GNB, UPF, None), (GNB6, UPF6, None)]

    send(ngap.establish(ngap.Link(), 1)
         + pfcp.Session(pfcp.Link(), 2).set_up()
         + ngap.establish(ngap.Link(ran_port=3), 3, [ngap.VOICE]))
    daemon.wait_for_tunnels(6)
    switch.forward([gpdu(qfi=1, teid=1), gpdu(qfi=2, teid=3)] * 9
                   + [gpdu(qfi=7, teid=3)] * 3)
    expect_unknown(daemon, (2, 1, 4, "only-pfcp"),
                   (3, 7, 3, "qfi-not-signalled"),
                   (0xabc, None, 2, "older-session"))
    text = " ".join(daemon.qosmap("status", "--unknown").stdout.split())
    assert f"{UPF6} 0xabc - {GNB6} 2 " in text
    assert "qfi-not-signalled: QFI 7 was never signalled" in text
    assert text.count(" mend: ") == 3

    daemon.reload({**profile(interface), "qfi": {1: 9}})
    expect_unknown(daemon, (3, 7, 3, "qfi-not-signalled"),
                   (0xabc, None, 2, "older-session"))


def check_flood(switch, daemon, _send, interface: str) -> None:
    """The busy tunnels come when the table is already full."""
    daemon.start(switch, profile(interface))
    daemon.wait_for_tunnels(0)
    switch.settle()
    flood = [gpdu(teid=n * 2654435761 % 2**32) for n in range(1, 3001)]
    flood[2000::10] = [gpdu(teid=1 + (n % 4 == 0)) for n in range(100)]
    switch.forward(flood)
    wait_for("the busy tunnels", lambda: [
        (t["teid"], t["packets"] > 15) for t in unknown(daemon)[:3]
        if t["packets"] > 15] == [(1, True), (2, True)])
    assert len(unknown(daemon)) == 20
    assert len(switch.cached_flows()) < 10


def check_no_record(switch, daemon, _send, interface: str) -> None:
    """Only a qosmapd that learns makes the switch track tunnels."""
    def refusal(*args: str) -> str:
        result = daemon.qosmap("status", "--unknown", *args, status=1)
        assert not result.stdout
        return result.stderr

    daemon.qosmap.apply(switch, profile(interface))
    switch.forward([gpdu(), gpdu(qfi=5)])
    switch.settle()
    assert "50.0% of G-PDUs" in daemon.qosmap("status", "--bridge",
                                              "br0").stdout
    assert 'a qosmapd whose profile has "learn"' in refusal("--bridge", "br0")

    daemon.expected_logs += ["warning: "]
    daemon.start(switch, {key: value for key, value
                          in profile(interface).items() if key != "learn"})
    daemon.wait_for_tunnels(0)
    switch.forward([gpdu()])
    daemon.wait(lambda bridge: bridge["dscps"])
    assert 'a qosmapd whose profile has "learn"' in refusal()

    daemon.reload(profile(interface))
    switch.settle()
    switch.forward([gpdu(teid=2)])
    expect_unknown(daemon, (2, None, 1, "no-signalling"))


CHECKS = [check_totals, check_unknown, check_flood, check_no_record]
