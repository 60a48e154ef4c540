# SPDX-License-Identifier: Apache-2.0

"""What "qosmap check" says of bad and of doubtful profiles."""

import pytest

from rigs.ovs import TOP

HEAD = "version: 1\nqfi: {1: 9, 2: 1}\nprofiles:\n  p:\n"
RULES = HEAD + "rules:\n"
EDGE = HEAD + "boundaries:\n- {match: {}, "
EXAMPLE = (TOP / "flows/examples/operator.yaml").read_text()


def entry(text):
    return f"{HEAD}    map:\n    - {text}\n"


@pytest.mark.parametrize("text, message", [
    (entry("{5qi: 1, outer: 184}"), ("6:23", "ToS byte: EF is 46")),
    (entry("{5qi: 1, outer: 65}"), ("6:23", "0 to 63")),
    (entry("{5qi: 1, outer: AF14}"), ("6:23", "did you mean")),
    (entry("{5qi: 1, outer: copy-outer}"), ("6:23", '"copy-inner"')),
    (entry("{5qi: 1, outre: EF}"), ("6:16", '"outer"')),
    (entry("{5qi: 1, outer: [EF]}"), ("6:23", "not a list")),
    (entry("{5qi: 1, qci: 2, outer: 0}"), ("6:16", "duplicate key")),
    (entry("{5qi: 1, arp: 3-1, outer: 0}"), ("6:21", "write 1-3")),
    (entry("{5qi: 1, arp: 16, outer: 0}"), ("6:21", "1 to 15")),
    (entry("{5qi: 1}"), ("6:7", "marks nothing")),
    (entry("{5qi: 1, uplink: EF}"), ("6:24", "{outer: EF}")),
    (HEAD + "    preset: itef", ("5:13", '"ietf"')),
    (HEAD + "  P:", ("5:3", "duplicate profile")),
    (HEAD + "  q:", ("5:3", "default-profile")),
    (HEAD + "\tpreset: ietf", ("5:1", "tabs")),
    (HEAD + "gateways: [10.0.0.1/8]", ("5:12", "10.0.0.0/8")),
    (HEAD + "dnns: {a: {profile: x}}", ("5:21", 'no profile "x"')),
    (HEAD + "dnns: {a: {reflective: allways}}", ("5:24", '"always"')),
    (RULES + "- {match: {teid: 0x100000000}, outer: 0}", ("6:18", "TEID")),
    (RULES + "- {match: {traffic: ip, qfi: 1}, outer: 0}", ("6:30", "no qfi")),
    (EDGE + "user-dscp: blech}", ("6:26", "trust, bleach")),
    (EDGE + "user-dscp: {EF: 184}}", ("6:31", "EF is 46")),
    (EDGE + "user-dscp: {EF: 0, 46: 1}}", ("6:34", "repeats")),
    (EDGE + "user-dscp: {from: ietf}}", ("6:26", "two presets")),
    (EDGE + "vlan-priority: {EF: 8}}", ("6:35", "0 to 7")),
    (EDGE + "vlan-priority: rfc8352}", ("6:30", '"rfc8325"')),
    (EDGE + "classes: [{dscp: EF, rate-limit: 10}]}", ("6:48", "10Mbps")),
    (EDGE + "classes: [{dscp: EF}]}", ("6:25", "does nothing")),
    (RULES + "- {match: {dnn: ims}, outer: 0}", ("6:17", 'no DNN "ims"')),
    ("version: 2\nprofiles: {p: {}}", ("1:10", "upgrade")),
    ("profiles: {p: {}}", ("1:1", '"version"')),
    ("# nothing\n", ("1:1", "empty"))])
def test_error_has_a_place_and_a_mend(qosmap, text, message):
    result = qosmap("check", qosmap.profile(text), status=1)
    line, = result.stderr.splitlines()
    assert line.startswith(f"p.yaml:{message[0]}: ") and message[1] in line
    assert not result.stdout


@pytest.mark.parametrize("text, place, message", [
    (entry("{5qi: 5, outer: 0}"), "6:7", "no packet gets its 5QI"),
    (entry("{5qi: 1, arp: 1, outer: 0}"), "6:7", "no packet gets its ARP"),
    (entry("{5qi: 1-9, outer: 0}\n    - {5qi: 9, outer: 8}"), "7:7",
     "earlier entries"),
    (entry("{5qi: 1, outer: 47}"), "6:23", "no standard class has DSCP 47"),
    (HEAD.replace("2: 1", "2: 2") + "    preset: ietf", "5:13", "DSCP 35"),
    ("version: 1\nprofiles: {p: {preset: ietf}}", "2:24", 'or "qfi"'),
    (HEAD + "  q:\ndefault-profile: p", "5:3", "can never apply"),
    (EDGE + "user-dscp: trust}\n- {match: {qfi: 1}, user-dscp: bleach}", "7:3",
     "boundary on line 6"),
    (HEAD + "dnns: {ims: {}}", "5:8", "ue-pools"),
    (RULES + "- {match: {teid: 1-9}, outer: 0}\n"
     "- {match: {teid: 5, qfi: 1}, outer: 8}", "7:3", "rule on line 6"),
    (RULES + "- {match: {ue-address: 10.0.0.1}, outer: 0}\n"
     "- {match: {ue-address: 10.0.0.1, teid: 1}, outer: 8}", "7:3", "line 6"),
    (RULES + "- {match: {traffic: ip}, uplink: {outer: 0}}", "6:3",
     '"gateways"')])
def test_doubtful_entry_is_a_warning(qosmap, text, place, message):
    result = qosmap("check", qosmap.profile(text))
    line, = result.stderr.splitlines()
    assert line.startswith(f"p.yaml:{place}: warning: ") and message in line
    assert "OK" in result.stdout and "1 warning" in result.stdout


def test_entries_for_different_headers_do_not_hide_each_other(qosmap):
    assert not qosmap("check", qosmap.profile(entry(
        "{5qi: 1, outer: 0}\n    - {5qi: 1, inner: 0}"))).stderr


@pytest.mark.parametrize("variant", [
    EXAMPLE.replace("\n", "\r\n").encode(), EXAMPLE.encode("utf-8-sig"),
    EXAMPLE.encode("utf-16"), EXAMPLE.encode("utf-16-be"),
    EXAMPLE.replace("calls", "caf\xe9").encode("latin-1"),
    EXAMPLE.upper(), EXAMPLE.lower(), EXAMPLE.rstrip(),
    EXAMPLE.replace(": 9", ': "9"').replace("53", "'0x35'"),
    EXAMPLE.replace("5qi", "qci")], ids=range(10))
def test_how_a_file_was_saved_does_not_matter(qosmap, variant):
    def flows(text):
        lines = qosmap("compile", qosmap.profile(text)).stdout.splitlines()
        return [line for line in lines if not line.startswith("#")]

    assert flows(variant) == flows(EXAMPLE)


def with_dnn(name):
    return ("version: 1\nprofiles: {p: {default: {outer: 10}}}\n"
            f"dnns: {{{name}: {{}}}}\n")


@pytest.mark.parametrize("name, text", [
    *((name, with_dnn(name).encode(encoding))
      for name in ("caf\xe9", "Troms\xf8", "Stra\xdfe", "\xc5rhus")
      for encoding in ("utf-8", "utf-16", "utf-16-le", "utf-32", "latin-1")),
    ("caf\xe9", b"# Z\xfcrich\n" + with_dnn("caf\xe9").encode()),
    ("a", "# \u201cgold\u201d\u2026 b: c\n".encode("cp1252")
     + with_dnn("a").encode()),
    ("a", ("# \ud83d\n" + with_dnn("a")).encode("utf-16", "surrogatepass"))],
    ids=range(23))
def test_dnn_keeps_its_name_however_the_file_was_saved(qosmap, name, text):
    result = qosmap("lookup", qosmap.profile(text), "--dnn", name, "--5qi", 1)
    assert "10 (AF11)" in result.stdout


@pytest.mark.parametrize("name", ["missing", ".", "/dev/zero"])
def test_file_that_is_no_profile_is_an_error(qosmap, name):
    assert qosmap("check", name, status=1).stderr.startswith(f"{name}:")


@pytest.mark.parametrize("arguments", [
    "", "chekc p.yaml", "check", "check p.yaml p.yaml", "check p.yaml --json",
    "check p.yaml --what", "apply p.yaml", "remove", "replay p.yaml in",
    "compile p.yaml --target bpf", "compile p.yaml --first-table 223",
    "compile p.yaml --guard-bit reg16[0]", "lookup --5qi 256",
    "lookup --5qi 1 --dscp 1", "lookup --qfi 1", "lookup --preset none"])
def test_wrong_usage_exits_with_2(qosmap, arguments):
    qosmap.profile(EXAMPLE)
    result = qosmap(*arguments.split(), status=2)
    assert "--help" in result.stderr and not result.stdout


def test_help_and_version_go_to_stdout(qosmap):
    assert "qosmap replay PROFILE IN -o OUT" in qosmap("--help").stdout
    assert "replay" not in qosmap("apply", "--help").stdout
    assert qosmap("--version").stdout.startswith("qosmap 0.")
