# SPDX-License-Identifier: Apache-2.0

"""What apt-query makes of archives that are laid out as other releases' are.
"""

import hashlib
import os
import subprocess

import pytest

from rigs.ovs import TOP

KERNELS = {
    "Debian 13": {
        "linux-image-amd64": "linux-image-6.12.1+deb13-amd64",
        "linux-image-6.12.1+deb13-amd64": "kmod, linux-base"},
    "Debian unstable": {
        "linux-image-amd64": "linux-base-amd64, linux-image-7.2-amd64",
        "linux-image-7.2-amd64": "dracut | initramfs-tools, "
        "linux-binary-7.2-amd64, linux-modules-7.2-amd64",
        "linux-binary-7.2-amd64": "kmod", "linux-modules-7.2-amd64": "kmod"},
    "Ubuntu 24.04": {
        "linux-image-generic": "linux-image-6.8.0-1-generic, linux-firmware, "
        "linux-modules-extra-6.8.0-1-generic",
        "linux-image-6.8.0-1-generic": "kmod, linux-modules-6.8.0-1-generic",
        "linux-modules-6.8.0-1-generic": "kmod",
        "linux-modules-extra-6.8.0-1-generic": "kmod"},
    "Ubuntu 26.04": {
        "linux-image-generic": "linux-image-7.0.0-1-generic, linux-firmware",
        "linux-image-7.0.0-1-generic": "kmod, linux-modules-7.0.0-1-generic",
        "linux-modules-7.0.0-1-generic": "kmod"},
}


@pytest.fixture
def apt(tmp_path):
    """A function that gives apt an archive, with each package's dependencies,
    and returns a function that runs apt-query."""
    def query(*args):
        return subprocess.run([TOP / "build-aux/apt-query", *args], env=env,
                              capture_output=True, text=True)

    def publish(packages, origin="Debian", uri=f"file:{tmp_path}"):
        index = "".join(
            f"Package: {name}\nVersion: 1\nArchitecture: all\n"
            f"Depends: {depends}\nFilename: {name}.deb\nSize: 1\n\n"
            for name, depends in packages.items()).encode()
        (suite / "main/binary-amd64/Packages").write_bytes(index)
        (suite / "Release").write_text(
            f"Origin: {origin}\nLabel: {origin}\nCodename: here\n"
            f"Date: Sat, 01 Jan 2000 00:00:00 UTC\nSHA256:\n "
            f"{hashlib.sha256(index).hexdigest()} {len(index)} "
            "main/binary-amd64/Packages\n")
        (tmp_path / "etc/apt/sources.list").write_text(
            f"deb [trusted=yes] {uri} here main\n")
        subprocess.run(["apt-get", "update", "-qq"], env=env, check=True)
        return query

    suite = tmp_path / "dists/here"
    for folder in (suite / "main/binary-amd64", "etc/apt/apt.conf.d",
                   "var/lib/apt/lists/partial", "var/cache/apt"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "status").touch()
    (tmp_path / "apt.conf").write_text(
        f'Dir "{tmp_path}"; Dir::State::Status "{tmp_path}/status";\n'
        'APT::Architecture "amd64"; APT::Architectures "amd64";\n')
    env = {"PATH": os.environ["PATH"], "APT_CONFIG": tmp_path / "apt.conf"}
    return publish


@pytest.mark.parametrize("release", KERNELS)
def test_kernel_is_every_package_with_its_image_or_modules(apt, release):
    others = dict.fromkeys(["kmod", "linux-base", "linux-base-amd64",
                            "linux-firmware", "linux-image-5.10-old"], "libc6")
    _, *parts = KERNELS[release]
    query = apt(KERNELS[release] | others)
    assert query("kernel").stdout.split() == sorted(parts)


def test_package_that_is_only_mentioned_is_not_known(apt):
    query = apt({"vagrant-libvirt": "vagrant"})
    assert query("known", "vagrant", "vagrant-libvirt", "lib").stdout == (
        "vagrant-libvirt\n")


def test_ubuntus_mirror_serves_only_its_own_release(apt, tmp_path):
    query = apt({"kmod": "libc6"}, "Ubuntu")
    assert query("mirror", "here").stdout == f"file:{tmp_path}/\n"
    refusal = query("mirror", "sid")
    assert refusal.returncode == 1 and "DEBIAN_MIRROR" in refusal.stderr


def test_list_of_mirrors_gives_its_first(apt, tmp_path):
    (tmp_path / "mirrors").write_text(f"# A comment.\nfile:{tmp_path}\n")
    query = apt({"kmod": "libc6"}, uri=f"mirror+file:{tmp_path}/mirrors")
    assert query("mirror", "sid").stdout == f"file:{tmp_path}\n"
