# SPDX-License-Identifier: Apache-2.0

"""A switch whose port has a PMD thread for each of its queues.

tests/threads provokes races.  These tests show that the PMD threads see the
same state.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from control import reflective_rules, session_table
from frames import encap
from frames.packets import Frame, Ip, gpdu
from rigs.ovs import DummySwitch

THREADS = range(3)


@pytest.fixture(scope="module")
def threaded():
    switch = DummySwitch()
    try:
        switch.command.append("--dummy-numa=0,0,0")
        switch.restart()
        switch.vsctl("set Open_vSwitch . other_config:pmd-cpu-mask=7 "
                     "-- add-port br0 in -- set Interface in type=dummy-pmd "
                     "options:n_rxq=3 "
                     "other_config:pmd-rxq-affinity='0:0,1:1,2:2'")
        queues = switch.appctl("dpif-netdev/pmd-rxq-show").split("pmd thread")
        assert [text.count("queue-id") for text in queues] == [0, 1, 1, 1]
        switch.appctl("time/stop")
        yield switch
        assert not switch.complaints()
    finally:
        switch.stop()


def at_once(switch, frames_of):
    """Gives each thread its frames, and returns all that come out, sorted."""
    queues = [[bytes(frame).hex() for frame in frames_of(n)] for n in THREADS]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda n: switch.appctl(
            "netdev-dummy/receive", "in", "--qid", n, *queues[n]), THREADS))
    return sorted(switch.ports[2].receive() for q in queues for _ in q)


def test_later_fragments_follow_a_first_that_another_thread_had(threaded):
    def firsts(thread):
        return [gpdu(Ip(dscp=n), fragment="first", ident=n)
                for n in range(20 * thread, 20 * thread + 20)]

    def laters(thread):
        return [Frame(replace(first.ip, fragment="later", payload=bytes(40)))
                for first in firsts((thread + 1) % len(THREADS))]

    threaded.set_flows("actions=mark_dscp(outer=copy_inner,fragments=remember)"
                       ",mark_dscp(fragments=follow),2")
    at_once(threaded, firsts)
    assert at_once(threaded, laters) == sorted(
        bytes(frame.marked(frame.ip.ident))
        for n in THREADS for frame in laters(n))


def test_threads_share_a_rate(threaded):
    """It has room for 11 packets, and the other two threads may each slip one
    in with the last."""
    frame = gpdu(Ip(payload=bytes(100 - 28)))
    threaded.set_flows("actions=mark_dscp(excess=8),2")
    with session_table.connect(threaded, "br0") as send:
        send(session_table.message(session_table.SET, session_table.tunnel(
            1, session_table.entry(9, kbps=80))))
    assert 11 <= at_once(threaded, lambda _: [frame] * 30).count(
        bytes(frame)) <= 13


def test_threads_agree_on_a_flows_rule(threaded):
    def uplink(_thread):
        return [Frame(Ip(sport=port)) for port in range(1, 31)]

    threaded.set_flows(
        "udp,tp_src=443 actions=mark_dscp(reflect=outer),2",
        "udp,tp_dst=443 actions=move:reflected_outer[0..5]->ip_dscp[],2")
    at_once(threaded, lambda n: [encap.reply(frame).marked(1 << n)
                                 for frame in uplink(n)])
    got = at_once(threaded, uplink)
    assert len(set(got)) == 30
    assert {frame[15] >> 2 for frame in got} <= {1, 2, 4}


def test_one_of_the_threads_uplink_sas_gets_the_rule(threaded):
    def sas(spi):
        return [encap.esp_in_udp(spi + n, sport=n) for n in range(1, 31)]

    threaded.set_flows("udp,tp_src=4500 actions=mark_dscp(reflect=outer),2",
                       "udp,tp_dst=4500 actions=mark_dscp(reflect=sa),2")
    at_once(threaded, lambda _: [encap.reply(f).marked(46) for f in sas(0)])
    at_once(threaded, lambda n: sas(100 * (n + 1)))
    with session_table.connect(threaded, "br0") as send:
        assert sorted((rule.remote_id % 100, rule.dscp)
                      for rule in reflective_rules.list_rules(send)
                      if rule.kind == reflective_rules.UPLINK_SA) == [
            (n, 46) for n in range(1, 31)]
