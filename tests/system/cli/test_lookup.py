# SPDX-License-Identifier: Apache-2.0

""""qosmap lookup", from a 5QI to a DSCP and back."""

import json

import model
from rigs.ovs import TOP

EXAMPLE = TOP / "flows/examples/operator.yaml"


def lookup(qosmap, *args):
    return json.loads(qosmap("lookup", "--json", *args).stdout)


def test_presets_have_every_published_row(qosmap):
    ietf, gsma = lookup(qosmap), lookup(qosmap, "--preset", "GSMA-IR34")
    assert (len(model.IETF), len(model.IETF_REVERSE)) == (27, 22)
    assert {c["5qi"]: c["dscp"] for c in ietf["classes"]} == model.IETF
    assert {c["5qi"]: c["dscp"] for c in gsma["classes"]} == model.GSMA
    assert {r["dscp"]: r["5qi"]
            for r in ietf["dscp_to_5qi"]} == model.IETF_REVERSE


def test_5qi_comes_with_its_characteristics(qosmap):
    assert lookup(qosmap, "--qci", 1) == {
        "5qi": 1, "preset": "ietf", "dscp": 44, "dscp_name": "VA",
        "wifi": {"priority": 6, "access_category": "AC_VO"},
        "characteristics": {"resource_type": "GBR", "priority": 20,
                            "delay_ms": 100, "error_rate": 0.01,
                            "use": "conversational voice"}}
    assert lookup(qosmap, "--5qi", 200) == {
        "5qi": 200, "preset": "ietf", "dscp": None, "dscp_name": None,
        "wifi": None, "characteristics": None}
    text = " ".join(qosmap("lookup", "--5qi", 83).stdout.split())
    assert "delay-critical GBR priority 22 delay budget 10 ms" in text
    assert "DSCP 27 on Wi-Fi AC_BE" in text


def test_dscp_gives_a_5qi(qosmap):
    assert lookup(qosmap, "--dscp", "cs3")["5qi"] == 4
    assert lookup(qosmap, "--dscp", 5)["5qi"] is None
    assert lookup(qosmap, "--dscp", "LE")["given"]["wifi"] == {
        "priority": 1, "access_category": "AC_BK"}


def test_profile_gives_the_marking_and_its_line(qosmap):
    def outer(*args):
        return lookup(qosmap, EXAMPLE, *args)["downlink"]["outer"]

    assert outer("--qfi", 3, "--dnn", "IMS") == {
        "action": "set", "dscp": 34, "dscp_name": "AF41", "source": "map",
        "line": 23, "wifi": {"priority": 4, "access_category": "AC_VI"}}
    assert outer("--5qi", 2, "--arp", 4, "--dnn", "ims")["line"] == 24
    assert outer("--5qi", 1)["source"] == "preset"
    assert outer("--5qi", 7)["action"] == "copy"
    assert outer("--qfi", 60)["source"] == "default"
    result = qosmap("lookup", EXAMPLE, "--dnn", "ism", status=1)
    assert '"ims"' in result.stderr
    assert "9 - 0 (CS0) 0 (CS0) 0 (CS0) keep" in " ".join(
        qosmap("lookup", EXAMPLE).stdout.split())
