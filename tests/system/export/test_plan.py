# SPDX-License-Identifier: Apache-2.0

"""The queues that "export queues" derives from a profile, and their text."""

import re
import subprocess

import pytest

from rigs.ovs import TOP

EXAMPLES = sorted((TOP / "flows/examples").glob("*.yaml"))
ALWAYS = {"control": {48, 56}, "lower-effort": {1, 8}, "best-effort": {0}}


def export(qosmap, text="profiles: {p: {preset: diffserv}}", format="tc",
           dev="eth0", rate="100Mbps", status=0, name="p.yaml"):
    qosmap.profile(f"version: 1\n{text}\n", name)
    return qosmap("export", "queues", "--format", format, f"--dev={dev}",
                  f"--rate={rate}", "--", name, status=status)


def table(script):
    """The share and the DSCPs of each queue."""
    rows = [line.split() for line in re.findall(r'^    "\$1" (.*)', script,
                                                re.M)]
    return ({row[0]: int(row[3]) for row in rows},
            {row[0]: set(map(int, row[4:])) for row in rows})


def plan(qosmap, text):
    """The queue of each DSCP, and the warnings."""
    result = export(qosmap, text)
    return {dscp: name for name, dscps in table(result.stdout)[1].items()
            for dscp in dscps}, result.stderr


def diffserv(entries="", more=""):
    return f"profiles: {{p: {{preset: diffserv, map: [{entries}]}}}}\n{more}"


@pytest.mark.parametrize("preset, voice_share, dscps", [
    ("diffserv", 25, {"voice": {46}, "signalling": {40}, "real-time": {32},
                      "video": {26, 34}, "data": {10, 12, 18, 38}}),
    ("ietf", 25, {"voice": {42, 43, 44}, "signalling": {40, 41},
                  "real-time": {17, 19, 23, 25, 27, 29, 31},
                  "video": {33, 35, 37}, "data": {10, 12, 20, 21, 32, 38},
                  "best-effort": {0, 14}}),
    ("gsma-ir34", 33, {"voice": {46}, "signalling": {26}, "video": {34},
                       "data": {10, 18, 28}})])
def test_queues_follow_the_5qis_of_the_preset(qosmap, preset, voice_share,
                                              dscps):
    result = export(qosmap, f"profiles: {{p: {{preset: {preset}, "
                    "default: {outer: 0}}}")
    shares, got = table(result.stdout)
    assert (got, result.stderr) == (ALWAYS | dscps, "")
    assert (shares["voice"], sum(shares.values())) == (voice_share, 100)
    assert (shares["video"] > shares["data"] > shares["best-effort"]
            > shares["lower-effort"])


@pytest.mark.parametrize("text, queues", [
    (diffserv("{5qi: 1, arp: 1-3, uplink: {outer: 7}}"),
     {7: "voice", 46: "voice"}),
    (diffserv("{5qi: 1, outer: copy-inner, inner: 7}"), {7: "voice"}),
    (diffserv("{5qi: 9, inner: EF}"), {46: "voice"}),
    (diffserv("{5qi: 130, outer: VA}, {5qi: 131, outer: AF33}"),
     {44: "voice", 30: "video"}),
    (diffserv("{5qi: 8, outer: CS1}"), {8: "lower-effort"}),
    (diffserv("{5qi: 2, outer: CS1}"), {8: "video"}),
    ("profiles: {a: {preset: diffserv}, b: {map: [{5qi: 1, outer: 7}]},\n"
     "  unused: {default: {outer: EF}}}\n"
     "default-profile: a\ndnns: {ims: {profile: b}}",
     {7: "voice", 46: "voice"}),
    (diffserv(more="rules: [{match: {traffic: echo}, outer: CS2}]"),
     {16: "signalling"}),
    (diffserv(more="nodes: [192.0.2.0/24]\nrules: [{outer: CS3, match: "
              "{traffic: [signalling, echo], between: nodes}}]"),
     {24: "signalling"}),
    (diffserv(more="rules: [{match: {traffic: echo}, outer: CS7}]"),
     {48: "control", 56: "signalling"}),
    (diffserv(more="learn: {peers: [192.0.2.0/24]}\nrules: [{outer: CS6, "
              "match: {traffic: [signalling, echo]}}]"),
     {40: "signalling", 48: "signalling", 56: "control"}),
    (diffserv(more="rules: [{match: {remote-port: 53}, outer: AF22}]"),
     {20: "data"}),
    (diffserv(more="qfi: {2: 1}\nrules: [{match: {qfi: 2}, outer: 7}]"),
     {7: "voice"}),
    (diffserv(more="enforce: {excess: AF33}"), {30: "best-effort"}),
    ("profiles: {p: {default: {outer: keep}}}",
     {46: "voice", 44: "voice", 40: "signalling", 32: "real-time",
      36: "video", 18: "data", 45: None}),
    ("profiles: {p: {preset: ietf, map: [{5qi: 9, outer: keep}]}}",
     {44: "voice", 46: None, 36: "video"})])
def test_dscp_goes_by_the_traffic_that_has_it(qosmap, text, queues):
    got, warnings = plan(qosmap, text)
    assert ({dscp: got.get(dscp) for dscp in queues}, warnings) == (queues, "")


@pytest.mark.parametrize("text, dscp, queue, loser", [
    (diffserv("{5qi: 9, downlink: {outer: EF}}"), 46, "data", "voice"),
    (diffserv("{5qi: 7, arp: 3, outer: EF}"), 46, "data", "voice"),
    (diffserv("{5qi: 4, outer: EF}"), 46, "video", "voice"),
    (diffserv("{5qi: 1, outer: 0}"), 0, "best-effort", "voice"),
    (diffserv("{5qi: 9, outer: CS5}"), 40, "data", "signalling"),
    (diffserv("{5qi: 5, outer: AF41}"), 34, "video", "signalling"),
    (diffserv("{5qi: 9, outer: CS6}"), 48, "data", "control"),
    ("profiles: {p: {preset: diffserv, default: {outer: EF}}}",
     46, "data", "voice"),
    (diffserv(more="enforce: {excess: EF}"), 46, "data", "voice"),
    (diffserv(more="guarantee: {queue: 1, demoted: EF, ports: [{name: a, "
              "direction: uplink, capacity: 1Mbps}]}"), 46, "data", "voice"),
    (diffserv(more="rules: [{match: {traffic: ip}, outer: EF}]"),
     46, "data", "voice"),
    (diffserv(more="qfi: {1: 9}\nrules: [{match: {qfi: 1}, outer: EF}]"),
     46, "data", "voice")])
def test_bulk_data_never_gets_priority(qosmap, text, dscp, queue, loser):
    got, warnings = plan(qosmap, text)
    assert got[dscp] == queue
    assert re.search(rf"^p.yaml:{text.strip().count(chr(10)) + 2}:\d+: "
                     rf"warning: {loser} traffic shares DSCP {dscp} ",
                     warnings, re.M)


@pytest.mark.parametrize("text, warning", [
    ("profiles: {p: {default: {outer: 0}}}", "there is no queue for voice"),
    ("profiles: {p: {default: {outer: copy-inner}}}", "choose any queue"),
    (diffserv(more="rules: [{match: {vlan: 5}, outer: copy-inner}]"),
     "3:9: warning: copy-inner lets a subscriber choose"),
    (diffserv(more="5qi-from-dscp: ietf"),
     "3:16: warning: 5qi-from-dscp lets a subscriber choose"),
    (diffserv(more="guarantee: {queue: 1, ports: [{name: a, "
              "direction: uplink, capacity: 62Mbps}]}"),
     'port "a" admits 62000 kbit/s, but the queues for GBR flows have 61000')])
def test_plan_that_protects_too_little_warns(qosmap, text, warning):
    assert warning in plan(qosmap, text)[1]


def test_own_queues_get_a_warning_only_for_a_port_of_the_switch(qosmap):
    text = diffserv(more="""\
boundaries: [{match: {}, classes: [{dscp: EF, queue: 4}, {dscp: CS5,
  rate-limit: 1Mbps}]}]
guarantee: {queue: 0}""")
    assert re.findall(r"^p.yaml:(\d):.* queue (\d \w+ \w+ \w+)",
                      export(qosmap, text, "ovs").stderr, re.M) == [
        ("3", "4 has no effect"), ("5", "0 is best effort")]
    assert not export(qosmap, text, "tc").stderr


def test_rate_may_be_written_as_for_a_profile_or_for_tc(qosmap):
    for rate in "1.5Gbps", "1500mbit", "1.5G", "1500000 kbit/s", "1500m":
        assert "\nKBPS=1500000\n" in export(qosmap, rate=rate).stdout
    for rate in "1500000", "", "-5M", "99kbps", "5000G", "1Mibit", "5MB", "G":
        assert "--rate takes" in export(qosmap, rate=rate, status=2).stderr


@pytest.mark.parametrize("format", ["tc", "ovs"])
def test_scripts_pass_shellcheck(qosmap, format):
    script = export(qosmap, format=format, dev="a'$(b)`c`\"\\ -d").stdout
    subprocess.run(["shellcheck", "-"], input=script, text=True, check=True)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_example_has_queues_for_voice_and_signalling(qosmap, path):
    result = qosmap("export", "queues", path, "--format=tc", "--dev=eth0",
                    "--rate=1G")
    assert {"voice", "signalling"} <= table(result.stdout)[0].keys()
    assert "shares DSCP" not in result.stderr


@pytest.mark.parametrize("format", ["tc", "ovs", "cisco", "junos"])
def test_names_cannot_add_commands(qosmap, format):
    name = "-$(reload)' \""
    text = "profiles: {%s: {preset: diffserv}}" % repr(name).replace(
        "\\'", "''")
    assert export(qosmap, text, format, name=name + "\n").stdout == export(
        qosmap, format=format).stdout

    refused = ["", "a\nreload", "a\r"]
    if format in ("cisco", "junos"):
        refused += ["a b", "a;b", "a|b", "a?", 'a"', "-a", "$(a)", "ge-*"]
    for dev in refused:
        result = export(qosmap, format=format, dev=dev, status=2)
        assert not result.stdout and "--dev" in result.stderr


MANY = ("profiles: {p: {preset: ietf, map: [{5qi: 9, outer: keep}, "
        "{5qi: 6, outer: 2}]}}")


def test_ios_xe_has_the_same_queues_with_eight_dscps_to_a_line(qosmap):
    shares, dscps = table(export(qosmap, MANY).stdout)
    text = export(qosmap, MANY, "cisco", "Gi0/0/1.5", "100G").stdout
    maps = dict(re.findall(r"^class-map match-any qosmap-(.*)\n((?: .*\n)+)",
                           text, re.M))
    del dscps["best-effort"]
    assert {name: set(map(int, re.findall(r"\d+", lines)))
            for name, lines in maps.items()} == dscps
    assert len(dscps["data"]) > 8
    assert all(re.fullmatch(r"( match dscp( \d+){1,8}\n)+", lines)
               for lines in maps.values())

    assert (" class qosmap-voice\n  priority\n  police cir percent "
            f"{shares.pop('voice')}\n") in text
    shares["class-default"] = shares.pop("best-effort")
    assert {name: int(n) for name, n in re.findall(
        r" class (?:qosmap-)?(.*)\n  bandwidth remaining percent (\d+)",
        text)} == shares
    assert "has not run on a device" in text
    assert text.endswith("""
policy-map qosmap-100000000k
 class class-default
  shape average 100000000000
  service-policy qosmap-queues
!
interface Gi0/0/1.5
 service-policy output qosmap-100000000k
""")


def test_junos_leads_each_code_point_to_its_scheduler(qosmap):
    shares, dscps = table(export(qosmap, MANY).stdout)
    dscps["best-effort"] |= set(range(64)).difference(*dscps.values())
    text = export(qosmap, MANY, "junos", "et-0/0/1", "100G").stdout
    schedulers = dict(re.findall(
        r"forwarding-class (\S+) scheduler qosmap-100000000k-(.*)", text))
    numbers = dict(re.findall(r"classes class (\S+) queue-num (\d)", text))

    assert numbers.keys() == schedulers.keys()
    assert (len(set(numbers.values())), numbers["network-control"]) == (8, "3")
    for family in "dscp", "dscp-ipv6":
        assert {schedulers[name]: {int(bits, 2) for bits in points.split()}
                for name, points in re.findall(
                    rf"classifiers {family} qosmap forwarding-class (\S+) "
                    r"loss-priority low code-points \[((?: [01]{6})+) ]",
                    text)} == dscps
        assert f"et-0/0/1 unit * classifiers {family} qosmap\n" in text
    assert {name: int(bps) / 10**9 for name, bps in re.findall(
        r"0k-(\S+) transmit-rate (\d+)", text)} == shares
    assert "-voice transmit-rate 25000000000 rate-limit\n" in text
    assert "interfaces et-0/0/1 shaping-rate 100000000000\n" in text
    assert "has not run on a device" in text


def test_junos_unit_gets_a_scheduler_of_its_own(qosmap):
    text = export(qosmap, format="junos", dev="ae0.100").stdout
    assert "set interfaces ae0 per-unit-scheduler\n" in text
    assert "interfaces ae0 unit 100 shaping-rate 100000000\n" in text
    export(qosmap, format="junos", dev="ae0.x", status=2)
    export(qosmap, format="junos", rate="300k", status=2)
