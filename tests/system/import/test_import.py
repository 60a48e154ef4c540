# SPDX-License-Identifier: Apache-2.0

""""qosmap import" turns Cisco configurations into profiles."""

import json
import textwrap

import pytest

SMF = """\
profile dnn dnn-voice
 dns primary ipv4 192.0.2.53
 network-element-profiles chf chf1
 session skip-ind false
  timers 5
 exit
 qos-profile voice-table
exit
profile qos voice-table
 ambr ul "250 Kbps"
 dscp-map qi5 1 downlink encsp-header dscp-marking 0x2e
 dscp-map qi5 1 arp-priority-level 2 downlink encaps-header copy-inner
 dscp-map qi5 6 uplink user-datagram dscp-marking 0x0c
 dscp-map qi5 6 downlink user-datagram dscp-marking 0x0a \
encsp-header copy-inner
 dscp-map qi5 6 uplink user-datagram dscp-marking 0x23
exit
"""
SMF_YAML = """\
version: 1

profiles:
  voice-table:
    map:
      - 5qi: 1
        downlink:
          outer: EF
      - 5qi: 1
        arp: 2
        downlink:
          outer: copy-inner
      - 5qi: 6
        uplink:
          inner: 35
        downlink:
          outer: copy-inner
          inner: AF11

# Give each DNN its "ue-pools".
dnns:
  dnn-voice:
    profile: voice-table
"""
FLAT = SMF.replace(" session skip-ind false\n  timers 5\n exit\n", "")
STAROS = """\
[local]pgw1# show configuration
config
  qci-qos-mapping unused
    qci 9 non-gbr uplink user-datagram dscp-marking 0x00
  #exit
  qci-qos-mapping map1
    qci 1 gbr downlink encaps-header dscp-marking 0x2e
    qci 5 downlink internal-qos priority 3 encaps-header copy-outer
    operator-defined-qci 130 non-gbr uplink encaps-header copy-inner
  #exit
  context saegw
    pgw-service pgw
      associate qci-qos-mapping map1
      gtpc ip qos-dscp af31
    #exit
  #exit
end
"""
GGSN = """\
config
  context access
    ggsn-service north
      ip qos-dscp qci 1 ef qci 2 af41 gtpc cs5 qci 9 af11
      ip qos-dscp qci 6 allocation-retention-priority 1 af21
      no ip qos-dscp qci 2
    exit
  exit
  context services
    apn Office
      ip access-group staff in
      ip qos-dscp qci 8 af12 qci 9 pt
    exit
    apn plain
      ip address pool name rest
    exit
  exit
end
"""


def imported(qosmap, text, status=0):
    result = qosmap("import", "cisco", qosmap.profile(text, "cisco.txt"),
                    status=status)
    if not status:
        qosmap("check", qosmap.profile(result.stdout))
    return result


def marking(qosmap, qi, direction, header, *options):
    found = json.loads(qosmap("lookup", "p.yaml", "--5qi", qi, *options,
                              "--json").stdout)
    mark = found[direction][header]
    return mark["dscp"] if mark["action"] == "set" else mark["action"]


@pytest.mark.parametrize("text", [
    SMF, SMF.replace("\n", "\r\n"), SMF.encode("utf-16"),
    SMF.replace(" ", "\xa0"),
    SMF.replace("\n", "\033[0m\033[2K\n\033[1;32m").replace("0x", "0x\033[m"),
    "[smf] smf# show running-config profile\n! a remark on dscp-map\n" + SMF,
    "".join(f"[smf] smf(config-x)# {line.strip()}\n"
            for line in FLAT.splitlines()),
    " ".join(FLAT.split()),
    *("\n\n".join(textwrap.wrap(" ".join(FLAT.split()), width))
      for width in (25, 33, 47, 96)),
    SMF.replace("dscp-marking 0x0c", "dscp-mar\nking 0x0\nc"),
    SMF.replace(' ambr ul "250 Kbps"\n', " description for qci 1"),
    SMF + "policy dnn operator\n profile dnn-voice\nexit\n",
    SMF.replace(" arp-priority-level 2 ", "\n  arp-priority-level 2\n   ")],
    ids=range(16))
def test_smf_gives_one_profile_however_it_was_pasted(qosmap, text):
    result = imported(qosmap, text)
    comment, _, body = result.stdout.partition("version:")
    assert "version:" + body == SMF_YAML and not result.stderr
    assert comment.index('"learn"') < comment.index('"gateways"')


def test_staros_takes_the_mapping_that_a_service_uses(qosmap):
    result = imported(qosmap, STAROS)
    assert marking(qosmap, 1, "downlink", "outer") == 46
    assert marking(qosmap, 5, "downlink", "outer") == "keep"
    assert marking(qosmap, 130, "uplink", "outer") == "copy"
    assert marking(qosmap, 9, "uplink", "inner") == "keep"
    assert [line.split('"')[:2] for line in result.stderr.splitlines()] == [
        ["cisco.txt:8:20: warning: ", "internal-qos priority 3"],
        ["cisco.txt:14:7: warning: ", "gtpc ip qos-dscp af31"]]


@pytest.mark.parametrize("removal", ["default qci 5", "no qci 5"])
def test_staros_qci_that_is_reset_is_not_marked(qosmap, removal):
    imported(qosmap, STAROS.replace("    operator-",
                                    f"    {removal}\n    operator-"))
    assert "5qi: 5" not in (qosmap.dir / "p.yaml").read_text()
    assert marking(qosmap, 1, "downlink", "outer") == 46


def test_staros_apn_takes_the_mapping_associated_with_it(qosmap):
    imported(qosmap, STAROS.replace("    pgw-service", """\
    apn meters
      associate qci-qos-mapping unused
    #exit
    pgw-service"""))
    assert marking(qosmap, 9, "uplink", "inner", "--dnn", "meters") == 0
    assert marking(qosmap, 1, "downlink", "outer") == 46


@pytest.mark.parametrize("text", [
    GGSN, " ".join(GGSN.split()),
    "".join(f"[x]ggsn(config)# {line.strip()}\n" for line in GGSN.split("\n"))
], ids=["shown", "run together", "typed"])
def test_ggsn_marks_the_downlink_tunnel_and_an_apn_the_uplink_packet(qosmap,
                                                                     text):
    result = imported(qosmap, text)
    for dnn in [], ["--dnn", "office"]:
        assert [marking(qosmap, qi, "downlink", "outer", *dnn)
                for qi in (1, 2, 6, 9)] == [46, "keep", "keep", 10]
        assert marking(qosmap, 6, "downlink", "outer", "--arp", 1, *dnn) == 18
        assert marking(qosmap, 8, "uplink", "inner", *dnn) == (
            12 if dnn else "keep")
        assert marking(qosmap, 1, "uplink", "outer", *dnn) == "keep"
    gtpc, arp = result.stderr.splitlines()
    assert '"gtpc cs5" is not carried over' in gtpc and "3 priorities" in arp


def test_apn_that_marks_alone_leaves_other_dnns_unmarked(qosmap):
    imported(qosmap, "apn office\n ip qos-dscp qci 8 af12\nexit\n")
    assert marking(qosmap, 8, "uplink", "inner", "--dnn", "office") == 12
    assert marking(qosmap, 8, "uplink", "inner") == "keep"


@pytest.mark.parametrize("line_end", ["\n", " "])
@pytest.mark.parametrize("between, dscp", [
    ("qosflow qi5 140 nas-remap 2", 34),
    ("qosflow qi5 141 nas-remap 2", "keep")])
def test_arp_lines_follow_their_dscp_map_past_other_commands(
        qosmap, line_end, between, dscp):
    result = imported(qosmap, line_end.join([
        "profile qos a", "dscp-map qi5 1 downlink encsp-header copy-inner",
        "dscp-map qi5 140", between,
        "arp-priority-level 3 downlink encsp-header dscp-marking 0x22"]))
    assert marking(qosmap, 140, "downlink", "outer", "--arp", 3) == dscp
    assert marking(qosmap, 140, "downlink", "outer", "--arp", 4) == "keep"
    assert ("not carried over" in result.stderr) == (dscp == "keep")


@pytest.mark.parametrize("command, reason", [
    ("dscp-map qi5 7 uplink user-datagram dscp-marking 0xb8", "0x00 to 0x3f"),
    ("dscp-map qi5 7 arp-priority-level 16 uplink user-datagram dscp-marking "
     "0x01", "1 to 15"),
    ("dscp-map qi5 0 uplink encsp-header copy-inner", "1 to 255"),
    ("dscp-map qi5 7 uplink encsp-header copy-sideways", "no marking"),
    ("no dscp-map qi5 6", "by hand"),
    ("default dscp-map qi5 6", "by hand"),
    ("apn x\nip qos-dscp qci 1 purple", "no DSCP"),
    ("no profile qos voice-table", "by hand"),
    ("profile dnn x timers exit qos-profile voice-table", "in no"),
    ("associate qci-qos-mapping a associate qci-qos-mapping b", "earlier"),
    ("exit\nprofile dnn x qos-profile absent", "lacks")])
def test_what_cannot_be_carried_over_is_reported(qosmap, command, reason):
    result = imported(qosmap, SMF.removesuffix("exit\n") + command)
    line, = result.stderr.splitlines()
    assert "not carried over" in line and reason in line
    assert reason in result.stdout and result.stdout.endswith(SMF_YAML)


def test_file_without_marking_is_an_error(qosmap):
    result = imported(qosmap, "hostname r1\n", status=1)
    assert "no marking found" in result.stderr and not result.stdout


def test_cisco_note_is_imported_with_its_prose(qosmap, captures):
    note = captures.parent / "specs/cisco-dscp-marking-over-pfcp.zh-TW.txt"
    if not note.exists():
        pytest.skip(f"no {note}")
    result = imported(qosmap, note.read_bytes())
    assert not result.stderr
    assert "alpha:\n    profile: 5qi-to-dscp-mapping-table" in result.stdout
    for qi, dscp in {6: 12, 7: 14, 8: 14, 9: 10}.items():
        assert marking(qosmap, qi, "uplink", "inner") == dscp
        assert marking(qosmap, qi, "downlink", "outer") == dscp
        assert marking(qosmap, qi, "uplink", "outer") == "keep"
