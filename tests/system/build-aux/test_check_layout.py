# SPDX-License-Identifier: Apache-2.0

"""build-aux/check-layout finds each kind of violation, in small trees."""

import subprocess

import pytest

from rigs.ovs import TOP

USERSPACE = "ovs-ext/userspace"
QOS_OPTION = "learn/pmipv6/qos-option/x.h"


def include(*names):
    return "".join(f'#include "{name}"\n' for name in names)


def function(name, calls):
    return f"void {calls}(void); void {name}(void) {{ {calls}(); }}\n"


# This uses each exception that the rules have.
GOOD = {
    "include/qosmap/wire.h": "",
    "ovs-ext/common/parse.h": include("qosmap/wire.h"),
    f"{USERSPACE}/in-process.h": include("ovs-ext/common/parse.h"),
    f"{USERSPACE}/in-process.c": function("run", "of_open_vswitch"),
    f"{USERSPACE}/other.h": "",
    "ovs-ext/bpf/maps.h": include("ovs-ext/common/parse.h"),
    "controller/lib/x.h": include("ovs-ext/common/parse.h"),
    "controller/policy/x.h": include("lib/x.h"),
    "controller/policy/x.c": include("x.h") + function("p", "q"),
    f"controller/{QOS_OPTION}": "",
    "controller/learn/pmipv6/x.h": include(QOS_OPTION),
    "controller/targets/one/encode.h": "",
    "controller/targets/one/install/sink.h": include("targets/one/encode.h"),
    "controller/replay/local-datapath.c": (
        include(f"{USERSPACE}/in-process.h") + function("replay", "run")),
    "controller/cli/commands/qos-option.c": include(QOS_OPTION),
    **{f"tests/lib/{n}.py": "" for n in range(12)},
    "tests/lib/folder/more.py": ""}


@pytest.fixture
def check(tmp_path):
    """Builds GOOD with some more files, and returns what the check prints."""
    def run(files, unbuilt=()):
        top, build = tmp_path / "source tree", tmp_path / "build tree"
        for name, text in {**GOOD, **files}.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(text)
        for source in top.rglob("*.c"):
            name = source.relative_to(top)
            if str(name) in unbuilt:
                continue
            prefix = "lib_libovsext_la-" if name.parts[0] == "ovs-ext" else ""
            output = build / "obj" / name.with_name(f"{prefix}{name.stem}.o")
            output.parent.mkdir(parents=True, exist_ok=True)
            subprocess.run(["cc", "-I.", "-Iinclude", "-Icontroller", "-c",
                            name, "-o", output], cwd=top, check=True)
        result = subprocess.run([TOP / "build-aux/check-layout", top, build],
                                capture_output=True, text=True)
        assert (result.returncode, result.stderr) == (bool(result.stdout), "")
        return result.stdout.splitlines()
    return run


def test_tree_that_keeps_the_rules_passes(check):
    assert check({}) == []


@pytest.mark.parametrize("user, name, complaint", [
    ("controller/lib/a.h", "policy/x.h", "in a later folder"),
    ("controller/lib/a.h", "../policy/x.h", "in a later folder"),
    ("include/qosmap/a.h", "ovs-ext/common/parse.h", "in a later folder"),
    (f"{USERSPACE}/a.inc", "lib/x.h", "in a later folder"),
    ("ovs-ext/bpf/a.h", f"{USERSPACE}/other.h", "private to its datapath"),
    ("controller/cli/a.h", f"{USERSPACE}/in-process.h",
     "private to its datapath"),
    ("controller/replay/a.h", "ovs-ext/bpf/maps.h", "private to its datapath"),
    ("controller/targets/a.h", "targets/one/encode.h",
     "private to controller/targets/one/"),
    ("controller/targets/two/a.h", "targets/one/install/sink.h",
     "private to controller/targets/one/"),
    ("controller/cli/a.h", QOS_OPTION, "private to controller/learn/pmipv6/"),
    ("controller/cli/commands/qos-option.c", "learn/pmipv6/x.h",
     "private to controller/learn/pmipv6/")])
def test_forbidden_include_fails(check, user, name, complaint):
    line, = check({user: include(name)})
    assert line.startswith(f"{user} includes ") and line.endswith(complaint)


def test_call_into_a_later_folder_fails_without_an_include(check):
    assert check({"controller/lib/a.c": function("a", "p")}) == [
        "controller/lib/a.c uses p of controller/policy/x.c, which is in "
        "a later folder"]


@pytest.mark.parametrize("name, text", [
    ("second.c", include(f"{USERSPACE}/in-process.h")),
    ("second.c", function("second", "run")),
    ("local-datapath.c", include(f"{USERSPACE}/other.h"))],
    ids=["include", "call", "header"])
def test_replay_has_only_one_way_into_the_datapath(check, name, text):
    lines = check({f"controller/replay/{name}": text})
    assert any(line.startswith(f"controller/replay/{name}") for line in lines)
    assert all("private to its datapath" in line for line in lines)


def test_circle_of_includes_fails(check):
    assert check({"controller/lib/a.h": "", "controller/lib/b.h": "",
                  "controller/lib/a.c": include("lib/b.h"),
                  "controller/lib/b.c": include("lib/c.h"),
                  "controller/lib/c.h": include("lib/a.h")}) == [
        "a circle: controller/lib/c.h includes controller/lib/a.h; "
        "controller/lib/a.c includes controller/lib/b.h; "
        "controller/lib/b.c includes controller/lib/c.h"]


@pytest.mark.parametrize("folder", ["controller/lib", USERSPACE])
def test_circle_of_calls_behind_a_shared_header_fails(check, folder):
    line, = check({
        f"{folder}/both.h": "void a(void), b(void);",
        f"{folder}/a.c": include("both.h") + "void a(void) { b(); }",
        f"{folder}/b.c": include("both.h") + "void b(void) { a(); }"})
    assert line.startswith("a circle: ")
    assert f"a.c uses b of {folder}/b.c" in line
    assert f"b.c uses a of {folder}/a.c" in line


def test_source_without_an_object_fails(check):
    assert check({}, unbuilt=["controller/policy/x.c"]) == [
        "controller/policy/x.c has no object; build it first"]


@pytest.mark.parametrize("name", ["controller/a.h", "controller/new/a.h"])
def test_source_outside_the_ordered_folders_fails(check, name):
    assert check({name: ""}) == [f"{name} is in none of the ordered folders"]


@pytest.mark.parametrize("folder", ["ovs-ext", "tests/lib", "tests/system"])
def test_thirteenth_loose_file_fails(check, folder):
    assert check({f"{folder}/{n}.py": "" for n in range(13)}) == [
        f"{folder}/ has 13 loose files; put all but 12 in folders"]
