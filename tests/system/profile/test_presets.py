# SPDX-License-Identifier: Apache-2.0

"""The preset "diffserv", and the warnings of "qosmap check" about the other
presets."""

import json
import re

import pytest

import model
from frames.packets import gpdu
from rigs.ovs import TOP

# TS 23.501, table 5.7.4-1.
GBR = {1, 2, 3, 4, 65, 66, 67, *range(71, 77), *range(82, 91)}
MISSION_CRITICAL = {65, 67, 69, 70}
STANDARD = GBR | {5, 6, 7, 8, 9, 10, 69, 70, 79, 80}
RFC_4594 = {0, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 32, 34, 36, 38,
            40, 46, 48}
EF, CS5 = 46, 40
PROFILES = sorted(TOP.glob("flows/examples/*.yaml"))


def learning(**tables):
    return {"version": 1, "learn": {"peers": "any"}, "profiles": tables,
            "default-profile": next(iter(tables)),
            "dnns": {name: {"profile": name} for name in tables}}


def test_diffserv_gives_each_standard_5qi_a_class_that_routers_know(qosmap):
    qis = sorted(STANDARD)
    frames = [gpdu(qfi=qfi, dscp=63) for qfi in range(len(qis))]
    got, _ = qosmap.replay({"version": 1, "qfi": dict(enumerate(qis)),
                            "profiles": {"p": {"preset": "diffserv"}}}, frames)
    dscps = {qi: frame[15] >> 2 for qi, frame in zip(qis, got)}

    assert set(dscps.values()) <= RFC_4594
    assert {qi for qi in qis if dscps[qi] == EF} == {1, 65, 66}
    assert {qi for qi in qis if dscps[qi] == CS5} == {5, 69}
    assert dscps[9] == 0
    video = 4       # The lowest user priority above Wi-Fi's best effort.
    assert all(model.PRIORITIES["rfc8325"][dscps[qi]] >= video
               for qi in GBR | MISSION_CRITICAL)


@pytest.mark.parametrize("file", [f for f in PROFILES if "preset:" in
                                  f.read_text()], ids=lambda f: f.name)
def test_example_gives_voice_ef_and_passes_without_a_warning(qosmap, file):
    assert not qosmap("check", file).stderr
    for arp in 1, 9:
        for dnn in [], ["--dnn", "ims"] * ("ims:" in file.read_text()):
            found = json.loads(qosmap("lookup", file, "--5qi", 1, "--arp", arp,
                                      *dnn, "--json").stdout)
            assert found["downlink"]["outer"]["dscp"] == EF


@pytest.mark.parametrize("preset", ["ietf", "gsma-ir34"])
def test_check_names_a_presets_odd_and_missing_rows_once(qosmap, preset):
    rows = model.PRESETS[preset]
    result = qosmap("check", qosmap.profile(learning(a={"preset": preset},
                                                     b={"preset": preset})))
    line, = result.stderr.splitlines()
    assert {int(n) for n in re.findall(r"DSCP (\d+)", line)} \
        == set(rows.values()) - RFC_4594 - {44}
    missing = re.search(r"leaves out the standard 5QI ([\d, ]+)", line)[1]
    assert {int(n) for n in missing.split(",")} == STANDARD - set(rows)
    assert ("voice is not EF" in line) == (rows[1] != EF)
    assert "1 warning" in result.stdout


def test_check_is_silent_on_the_rows_that_map_replaces(qosmap):
    def warning(qis):
        return qosmap("check", qosmap.profile(learning(a={
            "preset": "ietf", "map": [{"5qi": qis, "outer": 0}]}))).stderr

    assert "no standard class has its DSCP 19 (5QI 3); use" in warning(
        [1, 2, "4-255"])
    assert not warning("1-255")
