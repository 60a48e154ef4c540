# SPDX-License-Identifier: Apache-2.0

import pytest

import pcap
from ovs import TOP
from packets import gpdu

OPERATOR = TOP / "flows/examples/operator.yaml"
BOUNDARY = TOP / "flows/examples/boundary.yaml"


def trace(qosmap, *args):
    return [" ".join(line.split())
            for line in qosmap("trace", *args).stdout.splitlines()]


def test_each_step_has_its_reason(qosmap):
    assert trace(qosmap, OPERATOR, "dst=192.0.2.10,qfi=3",
                 "inner-src=10.46.0.2")[3:] == [
        "direction uplink, by gateways",
        "DNN ims, by its ue-pools (line 26); profile ims",
        "5QI 1, ARP 1, from QFI 3",
        "inner keep",
        "outer 44 (VA), from map (line 22)",
        "result outer 0 (CS0) -> 44 (VA), inner 0 (CS0) -> 0 (CS0)"]


def test_unknown_direction_shows_both_readings(qosmap):
    assert ("outer keep, since uplink would give 18 (AF21), from rule "
            "(line 30) but downlink 0 (CS0), from default (line 18)") in trace(
                qosmap, OPERATOR, "dst-port=53,inner-dst=2001:db8::1")


def test_boundary_shows_what_it_does(qosmap):
    assert "user-dscp makes 46 (EF) into 34 (AF41) (line 20)" in trace(
        qosmap, BOUNDARY, "qfi=1,inner-dscp=EF")
    assert trace(qosmap, BOUNDARY, "qfi=1,direction=downlink,vlan=5,"
                 "inner-dst=10.46.0.1,inner-dscp=46")[-3:] == [
        "VLAN priority 6 (line 15)", "rate limit 10000 kbit/s (line 17)",
        "queue 1 (line 17)"]
    assert "result outer 46 (EF) -> 0 (CS0)" in trace(
        qosmap, BOUNDARY, "traffic=ip,dst=10.45.0.1,dscp=EF,protocol=tcp")


def test_flows_are_those_that_a_real_switch_hits(qosmap):
    capture = pcap.write(qosmap.dir / "in", [gpdu(), gpdu(qfi=4)])
    text = "\n".join(trace(qosmap, OPERATOR, "--capture", capture,
                           "--frame", 2, "--flows"))
    assert "gtpu_qfi=4, priority 2" in text and "mark_dscp(outer=26)" in text
    assert "only 2 frames" in qosmap("trace", OPERATOR, "--capture", capture,
                                     "--frame", 3, status=1).stderr


@pytest.mark.parametrize("packet, message", [
    ("qif=1", '"qfi"'), ("qfi=64", "0 to 63"), ("dscp=184", "EF is 46"),
    ("traffic=ip,teid=1", "no teid"), ("direction=uplink", "with a qfi"),
    ("src=::1,dst=10.0.0.1", "IP version")])
def test_bad_description_is_an_error(qosmap, packet, message):
    assert message in qosmap("trace", OPERATOR, packet, status=1).stderr
