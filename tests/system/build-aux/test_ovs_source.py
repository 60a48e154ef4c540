# SPDX-License-Identifier: Apache-2.0

"""The build takes the supported releases of Open vSwitch and no others, and
chooses the patches by what the source has."""

import subprocess
import tarfile

import pytest

from rigs.ovs import TOP


def run(script, *args):
    return subprocess.run([TOP / "build-aux" / script, *args], text=True,
                          capture_output=True)


def source(folder, version, files=()):
    tree = folder / "open vswitch"
    for name, text in {"configure.ac": f"AC_INIT(openvswitch, {version}, x)\n",
                       **dict(files)}.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_text(text)
    return tree


@pytest.mark.parametrize("version", ["3.1.0", "3.3.10", "3.5.0", "3.7.1",
                                     "4.0.0"])
def test_tree_and_tarball_give_their_release(tmp_path, version):
    tree = source(tmp_path, version, {"poc/configure.ac": ""})
    with tarfile.open(tmp_path / "ovs.tar.gz", "w:gz") as tar:
        tar.add(tree, "ovs")
    for path in tree, tmp_path / "ovs.tar.gz":
        assert run("ovs-release", path).stdout == version[:3] + "\n"


@pytest.mark.parametrize("version", ["2.17.9", "3.2.0", "3.10.0", "3.5.90",
                                     "4.1.0"])
def test_configure_refuses_another_release(tmp_path, version):
    tree = source(tmp_path, version)
    result = subprocess.run([TOP / "configure", f"--with-ovs-source={tree}"],
                            cwd=tmp_path, text=True, capture_output=True)
    assert result.returncode
    assert (f"is Open vSwitch {version}, but qosmap needs one of: 3.1 3.3"
            in result.stderr)


def test_folder_without_open_vswitch_is_refused(tmp_path):
    result = run("ovs-release", tmp_path)
    assert result.returncode
    assert "is not the source of Open vSwitch" in result.stderr


def test_patch_follows_a_change_that_a_stable_release_has_taken(tmp_path):
    def series(text):
        tree = source(tmp_path, "3.3.0", {"lib/classifier.h": text})
        return {name for name in run("ovs-series", tree).stdout.split()
                if "tries-limit" in name or name.startswith("mends/")}

    assert series("CLS_MAX_TRIES = 3") == {"releases/tries-limit-3.patch"}
    assert series("CLS_MAX_TRIES = 4") == {"releases/tries-limit-4.patch"}


def test_patch_that_does_not_fit_ends_the_build_without_a_prompt(tmp_path):
    result = run("ovs-source", source(tmp_path, "3.5.0"),
                 tmp_path / "patched/source", "--patch")
    assert result.returncode
    assert "0001-build.patch does not fit this Open vSwitch" in result.stderr


def bootable(folder, version):
    tree = source(folder, version, {"boot.sh": "#!/bin/sh\n"})
    (tree / "boot.sh").chmod(0o755)
    return tree


def test_new_source_replaces_only_the_old_one_and_its_builds(tmp_path):
    to = tmp_path / "source"
    assert not run("ovs-source", bootable(tmp_path, "3.5.0"), to).returncode
    for name in ("source/old", "default/.flags", "default/build.log",
                 "mine/build.log", "notes"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()

    assert not run("ovs-source", bootable(tmp_path, "3.7.10"), to).returncode
    assert "3.7.10" in (to / "configure.ac").read_text()
    assert not (to / "old").exists()
    assert {path.name for path in tmp_path.iterdir()} == {
        "open vswitch", "source", "mine", "notes"}


@pytest.mark.parametrize("name", ["source", "source.new"])
def test_folder_in_the_way_of_the_source_is_kept(tmp_path, name):
    (tmp_path / name).mkdir()
    (tmp_path / name / "notes").touch()
    result = run("ovs-source", bootable(tmp_path, "3.5.0"),
                 tmp_path / "source")
    assert result.returncode
    assert f"{name} is in the way" in result.stderr
    assert (tmp_path / name / "notes").exists()


def test_unpacking_is_tried_again_after_a_failure(tmp_path):
    to = tmp_path / "source"
    assert run("ovs-source", source(tmp_path, "3.5.0"), to).returncode
    assert run("ovs-source", bootable(tmp_path, "3.5.0"), to,
               "--patch").returncode
    assert not run("ovs-source", bootable(tmp_path, "3.5.0"), to).returncode
