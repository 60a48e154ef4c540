# SPDX-License-Identifier: Apache-2.0

"""A real IPsec tunnel with NAT traversal, through the patched switch.

A single tunnel goes through every stage of its life.  Each test checks some of
those stages.
"""

import struct
from collections import defaultdict
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

import tshark
from frames import pcap
from rigs import ipsec
from rigs.ipsec import AWAY, GATEWAY, HOME, SERVERS
from rigs.kernel import GuestQosmap
from rigs.ovs import wait_for

CS1, AF11, AF21, AF22, AF31, AF41, EF, CS6 = 8, 10, 18, 20, 26, 34, 46, 48
FIRST_PORT, SECOND_PORT = 40001, 40002
KEEPALIVE_TO_4500 = struct.pack("!HH", 4500, 8 + 1)   # Port and length.

# HOME is in the pool, and AWAY is not.
PROFILE = f"""
version: 1
gateways: [{GATEWAY}]
profiles: {{p: {{}}}}
dnns: {{wlan: {{ue-pools: [192.0.2.128/25], reflective: %s}}}}
rules:
  - {{match: {{traffic: ike}}, outer: CS6}}
  - {{match: {{traffic: nat-keepalive}}, outer: CS1}}
"""
BY_KIND = PROFILE % "off" + "  - {match: {traffic: esp}, outer: AF31}\n"
BY_SPI = PROFILE % "always" + """\
  - {match: {traffic: esp, spi: %d}, outer: AF21}
  - {match: {traffic: esp, spi: %d}, outer: AF22}
"""

# The gateway's kernel copies these from the clear side to ESP.
DOWNLINK = {"voice": EF, "video": AF41, "bulk": AF11}
CLEAR_SIDE = """
table ip qos {
    chain servers {
        type filter hook output priority mangle
        %s
    }
}
""" % "; ".join(f"ip saddr {SERVERS[child]} ip dscp set {dscp}"
                for child, dscp in DOWNLINK.items())


def run_stages(lab, qosmap):
    """Returns each child's SPIs, and the frames of each stage."""
    spis, stages = {}, defaultdict(list)

    def end_stage(name):
        stages[name] += lab.take_frames()
        return stages[name]

    def await_keepalive(name):
        n = len(end_stage(name))
        wait_for("a keepalive", lambda: any(
            f[36:40] == KEEPALIVE_TO_4500 for f in end_stage(name)[n:]))

    def add_child(child):
        spis[child] = lab.initiate(child)
        lab.start_pings(child)
        lab.await_pings()

    lab.nft("gateway", CLEAR_SIDE)
    lab.bind(FIRST_PORT)
    qosmap.apply(lab.switch, BY_KIND)
    spis["plain"] = lab.initiate("plain")
    await_keepalive("by kind")
    lab.start_pings("plain")
    lab.await_pings()
    end_stage("by kind")

    qosmap.apply(lab.switch, BY_SPI % spis["plain"])
    lab.await_pings()
    add_child("voice")
    add_child("video")
    end_stage("setting up")
    lab.await_pings()
    end_stage("settled")

    lab.bind(SECOND_PORT)
    lab.await_pings()
    end_stage("rebound")

    add_child("bulk")
    end_stage("adding")

    lab.move()
    lab.await_pings()
    lab.stop_pings()
    await_keepalive("moved")
    return spis, stages


def describe(fields, names):
    """What a packet is, which way it goes, and the client's end."""
    up = fields["ip.dst"] == [GATEWAY]
    kind = (names[int(fields["esp.spi"][0], 16)] if fields["esp.spi"] else
            "ike" if fields["isakmp.exchangetype"] else
            "keepalive" if fields["udpencap.nat_keepalive"] else "other")
    address, port = (("ip.src", "udp.srcport") if up else
                     ("ip.dst", "udp.dstport"))
    return (kind, "up" if up else "down",
            (fields[address][0], int(fields[port][0])))


@pytest.fixture(scope="module")
def tunnel(boot, strongswan, tmp_path_factory):
    with ExitStack() as stack:
        lab = ipsec.Lab(boot(), stack)
        try:
            spis, stages = run_stages(lab, GuestQosmap(lab.switch))
        finally:
            log = lab.client.log() + lab.gateway.log()
            print(log)
        assert not lab.switch.complaints()

    names = {spi: child for child, pair in spis.items() for spi in pair}
    path = pcap.write(tmp_path_factory.mktemp("ipsec") / "seen",
                      sum(stages.values(), []))
    packets = []
    for stage, fields in zip(
            [stage for stage, frames in stages.items() for _ in frames],
            tshark.fields(path, "ip.proto", "ip.src", "ip.dst", "udp.srcport",
                          "udp.dstport", "ip.dsfield.dscp", "esp.spi",
                          "ip.checksum.status", "isakmp.exchangetype",
                          "udp.length", "udpencap.nat_keepalive"),
            strict=True):
        # A slow start has strongSwan send keepalives to port 500 too.
        is_early = (fields["udp.dstport"], fields["udp.length"]) == (
            ["500"], ["9"])
        if fields["ip.proto"] == ["17"] and not is_early:
            assert fields["ip.checksum.status"] == ["1"]
            packets.append((stage, *describe(fields, names),
                            int(fields["ip.dsfield.dscp"][0])))
    return SimpleNamespace(packets=packets, log=log)


def dscps(tunnel, *stages, at=None):
    """For each kind and direction, the DSCPs seen.  'at' is a client's end."""
    seen = defaultdict(set)
    for stage, kind, way, end, dscp in tunnel.packets:
        if stage in stages and at in (None, end):
            seen[kind, way].add(dscp)
    return dict(seen)


def both_ways(**marks):
    return {(kind, way): {dscp} for kind, dscp in marks.items()
            for way in ("up", "down")}


def esp_alone(seen):
    return {key: marks for key, marks in seen.items() if key[0] in SERVERS}


SETTLED = {("plain", "up"): {AF21}, ("plain", "down"): {AF22},
           **both_ways(voice=EF, video=AF41)}


def test_ike_keepalives_and_esp_each_get_their_own_dscp(tunnel):
    assert dscps(tunnel, "by kind") == {
        ("keepalive", "up"): {CS1}, **both_ways(ike=CS6, plain=AF31)}


def test_each_sa_is_marked_by_its_spi_or_reflects_its_downlink(tunnel):
    assert esp_alone(dscps(tunnel, "settled")) == SETTLED


def test_sas_keep_their_marking_across_a_nat_rebinding(tunnel):
    for at in None, (HOME, SECOND_PORT):
        assert esp_alone(dscps(tunnel, "rebound", at=at)) == SETTLED


def test_new_sa_takes_no_dscp_that_a_rebinding_left_behind(tunnel):
    """Its first ping has no downlink to follow."""
    assert dscps(tunnel, "adding")["bulk", "up"] == {0, AF11}


def test_sas_keep_their_marking_across_a_mobike_move(tunnel):
    assert "requesting address change using MOBIKE" in tunnel.log
    for at in None, (AWAY, SECOND_PORT):
        assert dscps(tunnel, "moved", at=at) == {
            ("keepalive", "up"): {CS1}, **SETTLED,
            **both_ways(ike=CS6, bulk=AF11)}
