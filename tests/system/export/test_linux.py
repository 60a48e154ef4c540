# SPDX-License-Identifier: Apache-2.0

"""Runs the scripts of "export queues" on a device, and on a port of the
userspace datapath."""

import re
import subprocess

import pytest

from rigs.ovs import Ovs
from scenarios import queues
from scenarios.queues import Link, frame, profile


def add_veth(namespace, name, peer):
    for command in (["add", "name", name, "type", "veth", "peer", peer],
                    *(["set", "dev", end, "addrgenmode", "none"]
                      for end in (name, peer)),
                    *(["set", "dev", end, "up"] for end in (name, peer))):
        subprocess.run([*namespace.prefix, "ip", "link", *command], check=True)


def runner(namespace, env):
    return lambda command, stdin: subprocess.run(
        [*namespace.prefix, *map(str, command)], input=stdin, env=env,
        capture_output=True, text=True, timeout=120)


@pytest.fixture
def tc(namespace, qosmap):
    add_veth(namespace, "p2", "w2")
    return Link(qosmap, "tc", runner(namespace, qosmap.env), "p2", "p2", "w2")


@pytest.fixture
def br0(namespace):
    switch = Ovs(prefix=namespace.prefix, config="other_config:vlan-limit=2")
    try:
        switch.vsctl("add-br br0 -- set Bridge br0 datapath_type=netdev")
        for n in 1, 2:
            add_veth(namespace, f"p{n}", f"w{n}")
            switch.vsctl(f"add-port br0 p{n}")
        switch.set_flows("in_port=p1,actions=p2")
        yield switch
        assert not switch.complaints()
    finally:
        switch.stop()


@pytest.fixture
def ovs(namespace, br0, qosmap):
    env = dict(qosmap.env, OVS_RUNDIR=str(br0.dir))
    return Link(qosmap, "ovs", runner(namespace, env), "w1", "p2", "w2")


@pytest.fixture(params=["tc", "ovs"])
def link(request):
    return request.getfixturevalue(request.param)


def rows(switch, table):
    return switch.vsctl(f"--bare --columns=_uuid list {table}").split()


@pytest.mark.parametrize("preset, version", [
    ("diffserv", 4), ("ietf", 6), ("gsma-ir34", 6)])
def test_calls_survive_floods_that_share_by_weight(link, preset, version):
    link.install(profile(preset))
    queues.check_calls_survive_floods_that_share_by_weight(link, preset,
                                                           version)


@pytest.mark.parametrize("preset, version", [("diffserv", 6), ("ietf", 4)])
def test_voice_flood_is_policed(link, preset, version):
    link.install(profile(preset))
    queues.check_voice_flood_is_policed(link, preset, version)


def test_every_kind_of_frame_finds_its_queue(link):
    link.install(profile())
    queues.check_every_kind_of_frame_finds_its_queue(link)


def test_routing_survives_a_flood_in_every_other_queue(link):
    """The userspace datapath's one socket must have room left."""
    link.install(profile())
    link.congest([frame(dscp, size=1400)
                  for dscp in (46, 40, 32, 34, 10, 0, 1)] * 2,
                 [frame(48, size=20)], rounds=40)


def test_own_queues_do_not_misdirect(ovs, br0, qosmap):
    qosmap.apply(br0, queues.OWN_QUEUES)
    ovs.install(queues.OWN_QUEUES)
    queues.check_own_queues_do_not_misdirect(ovs)


def test_repeat_replaces_the_queues_and_keeps_clsact(link):
    def state():
        text = link.show("class") + link.show("filter")
        return sorted(re.sub(r"leaf \w+:", "", text).splitlines())

    link.run(*"tc qdisc add dev p2 clsact".split())
    link.run(*"tc filter add dev p2 egress u32 match u32 0 0".split())
    link.install(profile("gsma-ir34"))
    first = state()
    link.install(profile("ietf"), "1G")
    assert state() != first
    for _ in range(2):
        link.install(profile("gsma-ir34"))
        assert state() == first
    assert " u32 " in link.run(*"tc filter show dev p2 egress".split())


@pytest.mark.parametrize("rate, link_rate, voice_rate", [
    ("100kbps", "100Kbit", "25Kbit"), ("1G", "1Gbit", "250Mbit"),
    ("100G", "100Gbit", "25Gbit"), ("4000G", "4Tbit", "1Tbit")])
def test_extreme_rates_reach_the_kernel(link, rate, link_rate, voice_rate):
    link.install(profile(), rate)
    classes = link.show("class")
    assert f"1:fffe root rate {link_rate} ceil {link_rate} " in classes
    assert f" prio 0 rate {voice_rate} ceil {voice_rate} " in classes
    link.congest([frame(0, size=10)], [frame(46, size=10)], rounds=1)
    assert link.packets()[queues.VOICE] == 1


def test_edited_share_counts_and_too_much_changes_nothing(link):
    script = link.script(profile(), "10Mbps")
    link.run("sh", stdin=script.replace("256 0  25", "256 0  10"))
    result = link.attempt(["sh"], script.replace("256 0  25", "256 0  30"))
    assert (result.returncode, result.stderr) == (
        1, "p2: the shares add up to 105, which is over 100\n")
    assert " prio 0 rate 1Mbit ceil 1Mbit " in link.show("class")


@pytest.mark.parametrize("name", ["$(>x)`>x`", "-a'\"\\;*", "--"])
def test_device_s_name_stays_text(link, request, namespace, name):
    add_veth(namespace, name, "far")
    if link.format == "ovs":
        quoted = '"' + re.sub(r'["\\]', r"\\\g<0>", name) + '"'
        request.getfixturevalue("br0").run(
            "ovs-vsctl", "--", "--id=@i", "create", "Interface",
            f"name={quoted}", "--", "--id=@p", "create", "Port",
            f"name={quoted}", "interfaces=@i", "--", "add", "Bridge", "br0",
            "ports", "@p")
    link.dev = name
    for _ in range(2):
        link.install(profile())
    assert "flowid 1:101" in link.show("filter")


def test_missing_device_is_named(link):
    link.dev = "no such"
    result = link.attempt(["sh"], link.script(profile()))
    assert result.returncode == 1
    assert re.search(r"^no such: .*(cannot find|no such port)", result.stderr,
                     re.M)


def test_failure_says_so_and_leaves_no_queues(link):
    without_privileges = ["setpriv", "--bounding-set=-net_admin", "sh"]
    result = link.attempt(without_privileges, link.script(profile()))
    assert result.returncode == 1
    assert "p2: the queues are not installed" in result.stderr
    assert "htb" not in link.show("qdisc")


def test_failure_gives_the_port_its_earlier_qos_back(ovs, br0):
    theirs = br0.vsctl("set Port p2 qos=@q -- --id=@q create QoS "
                       "type=linux-htb").strip()
    result = ovs.attempt(["setpriv", "--bounding-set=-net_admin", "sh"],
                         ovs.script(profile()))
    assert result.returncode == 1
    assert [br0.vsctl("get Port p2 qos").strip()] == rows(br0, "QoS") == [
        theirs]


def test_only_the_script_s_own_rows_go(ovs, br0):
    br0.vsctl("set Port p1 qos=@q -- set Port p2 qos=@q -- --id=@q create QoS "
              "type=linux-htb queues:0=@a -- --id=@a create Queue "
              "other_config:priority=1")
    theirs, = rows(br0, "QoS")
    flows = br0.flows()
    result = ovs.attempt(["sh"], ovs.script(profile()))
    assert (result.returncode, result.stderr) == (
        0, f"p2: replacing the QoS {theirs}, whose rows stay\n")

    for preset, rate, n_queues in (("gsma-ir34", "1G", 7), ("ietf", "40G", 0),
                                   ("diffserv", "5M", 8)):
        ovs.install(profile(preset), rate)
        assert len(rows(br0, "QoS")) == 2
        assert len(rows(br0, "Queue")) == 1 + n_queues
    assert br0.vsctl("get Port p1 qos").strip() == theirs
    assert br0.flows() == flows


@pytest.mark.parametrize("rate", ["5M", "100G"])
def test_queues_outlast_a_restart_of_the_switch(ovs, br0, rate):
    ovs.install(profile(), rate)
    br0.restart()
    br0.set_flows("in_port=p1,actions=p2")
    ovs.congest([frame(0, size=10)], [frame(46, size=10)], rounds=1)
    assert ovs.packets()[queues.VOICE] == 1


def test_each_member_of_a_bond_gets_the_queues(ovs, br0):
    br0.vsctl("del-port p1 -- del-port p2 -- add-bond br0 bond p1 p2 "
              "bond_mode=active-backup")
    ovs.dev = "bond"
    ovs.install(profile())
    for ovs.dev in "p1", "p2":
        assert "flowid 1:101" in ovs.show("filter")


def test_port_that_bypasses_qdiscs_is_refused(ovs, br0):
    br0.expected_logs += ["RLIMIT_MEMLOCK", "libbpf|libxdp"]
    br0.vsctl("set Interface p2 type=afxdp-nonpmd")
    result = ovs.attempt(["sh"], ovs.script(profile()))
    assert result.returncode == 1
    assert re.search("type afxdp-nonpmd bypasses .* for the next router",
                     result.stderr)
    assert not rows(br0, "QoS")
