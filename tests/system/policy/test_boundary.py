# SPDX-License-Identifier: Apache-2.0

"""A profile's boundaries, which police and translate DSCPs at the edge of a
domain, on a real switch.  test_properties.py has random combinations."""

import json
import re

from frames import packets as p
from frames.packets import Frame, Ip, gpdu
from rigs.ovs import TOP
from rigs.proxy import BUNDLE_CONTROL, METER_MOD, Proxy

EXAMPLE = (TOP / "flows/examples/boundary.yaml").read_text()


def limited(rate, **more):
    return {"version": 1,
            "profiles": {"p": {"default": {"outer": "copy-inner"}}},
            "boundaries": [{"match": {}, "classes": [
                {"dscp": "EF", "rate-limit": rate, **more}]}]}


def meters(switch):
    return re.findall(r"meter=(\d+)[^=]*=\s*type=drop rate=(\d+)",
                      switch.ofctl("dump-meters", "br0"))


def test_copy_inner_does_not_let_a_phone_claim_ef(qosmap):
    voice = gpdu(Ip("10.46.0.1", dscp=46), vlans=(7,))
    cheat = gpdu(Ip(dscp=46))
    n6 = Frame(Ip(p.SERVER, p.UE, dscp=46, ecn=3))
    n6_up = Frame(Ip(dscp=46))

    got, _ = qosmap.replay_both(EXAMPLE, [voice, cheat, n6, n6_up])
    assert got == list(map(
        bytes, [gpdu(voice.inner, dscp=46, vlans=(6 << 13 | 7,)),
                cheat.marked(34, 34), n6.marked(0), n6_up]))


def test_translation_goes_by_the_5qi_that_a_code_point_stands_for(qosmap):
    table = {46: 44, 34: 37, 26: 40, 28: 10, 18: 38, 10: 12, 0: 14, 63: 0}
    got, _ = qosmap.replay_both("""{version: 1, profiles: {p: {}},
        boundaries: [{match: {peer: 192.0.2.1},
        tunnel-dscp: {from: gsma-ir34, to: ietf, default: 0}}]}""",
                                [gpdu(dscp=old) for old in table])
    assert got == [bytes(gpdu(dscp=new)) for new in table.values()]


def test_bleaching_takes_one_cached_flow(switch, qosmap):
    switch.set_flows("actions=2")
    qosmap.apply(switch, """{version: 1, profiles: {p: {}}, boundaries:
        [{match: {}, user-dscp: bleach, tunnel-dscp: bleach}]}""")
    frames = [gpdu(Ip(dscp=i), dscp=63 - i) for i in range(64)]
    assert switch.forward(frames) == [bytes(gpdu())] * 64
    assert len(switch.cached_flows()) == 1


def test_rate_limit_drops_only_the_excess_of_its_class(switch, qosmap):
    switch.set_flows("actions=2")
    qosmap.apply(switch, limited("8kbps", burst="2kB"))
    voice, data = (gpdu(Ip(dscp=d, payload=bytes(122))) for d in (46, 10))
    assert len(bytes(voice)) == 200

    # 10 frames fit the burst, and 5 more each second.
    def count_passed():
        for frame in [voice] * 30 + [data]:
            switch.ports[1].send(frame)
        return sum(1 for _ in iter(switch.ports[2].receive,
                                   bytes(data.marked(10))))

    switch.appctl("time/stop")
    assert count_passed() == 10
    switch.appctl("time/warp", "1000")
    assert count_passed() == 5

    status = json.loads(qosmap("status", "--bridge", "br0", "--json").stdout)
    assert status["bridges"][0]["rate_limits"] == [{
        "boundary": "1", "dscp": "EF", "rate_kbps": 8, "packets": 60,
        "bytes": 12000, "dropped_packets": 45, "dropped_bytes": 9000}]


def test_meters_go_in_before_the_bundle_and_out_after(switch, qosmap):
    switch.ofctl("add-meter", "br0",
                 "meter=1000001,kbps,band=type=drop,rate=5")
    foreign = meters(switch)
    qosmap.apply(switch, limited("1Mbps"))
    with Proxy(switch.dir / "br0.mgmt") as proxy:
        qosmap("apply", qosmap.profile(limited("2.5 Mbit/s")), "--bridge",
               proxy.target)
    types = [t for t in proxy.types if t in (METER_MOD, BUNDLE_CONTROL)]
    assert types[-4:] == [METER_MOD, BUNDLE_CONTROL, BUNDLE_CONTROL, METER_MOD]
    assert sorted(rate for _, rate in meters(switch)) == ["2500", "5"]

    qosmap("remove", "--bridge", "br0")
    assert meters(switch) == foreign and not switch.flows()


def test_meter_of_someone_else_is_a_clash(switch, qosmap):
    text = qosmap("compile", qosmap.profile(limited("1Mbps"))).stdout
    number = re.search(r"meter=(\d+)", text)[1]
    switch.ofctl("add-meter", "br0",
                 f"meter={number},kbps,band=type=drop,rate=5")

    assert "--first-meter" in qosmap.apply(
        switch, limited("1Mbps"), "--first-meter", 1000000, status=1).stderr
    assert meters(switch) == [(number, "5")] and not switch.flows()
    qosmap.apply(switch, limited("1Mbps"), "--first-meter", 1)


def test_meter_that_someone_else_came_to_use_is_left_to_them(switch, qosmap):
    qosmap.apply(switch, limited("1Mbps"))
    (number, _), = meters(switch)
    switch.ofctl("add-flow", "br0", f"priority=1 actions=meter:{number},2")
    qosmap("remove", "--bridge", "br0")
    assert switch.flows() == [f"priority=1 actions=meter:{number},output:2"]


def test_refused_bundle_takes_its_meters_with_it(switch, qosmap):
    switch.expected_logs.append("Rejecting a use of GTP-U")
    switch.appctl("dpif/set-dp-features", "br0", "gtpu", "false")
    qosmap.apply(switch, limited("1Mbps"), status=1)
    assert not meters(switch) and not switch.flows()
