# SPDX-License-Identifier: Apache-2.0

"""A power cut leaves an LMDB file that opens, and is one batch behind at most.

The file is copied at each sync.  A cut before the next sync leaves each sector
as it is in either copy, and the file with either size.
"""

import subprocess
from random import Random

import pytest

from rigs.ovs import BIN, BUILD, wait_for
from signalling import learning, ngap

pytestmark = pytest.mark.full_only

PROFILE = learning.profile(interface="mirror0")
SECTOR = 512
N_ROUNDS, N_CUTS, N = 16, 6, 60


def cut(before, after, rng):
    size = rng.choice([len(before), len(after), len(after)])
    share = rng.choice([0.1, 0.5, 0.9])
    images = before.ljust(size, b"\0"), after
    return b"".join(images[rng.random() < share][i:i + SECTOR]
                    for i in range(0, size, SECTOR))


def load(folder, image):
    """Returns all that the disk's worker gives a daemon from 'image'."""
    (folder / "cut.lmdb").write_bytes(image)
    with open(folder / "cut.lmdb-lock", "w+") as lock:
        return subprocess.run(
            ["qosmapd-disk", "l", folder / "cut", "br0"], check=True,
            executable=BIN / "qosmapd", stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=lock).stdout


def test_power_cut_leaves_the_file_as_it_was_at_a_sync(switch, daemon, mirror,
                                                       tmp_path):
    def is_saved(n_procedures):
        status = daemon.status()["sessions"]
        return (status["learning"]["ngap"]["accepted"] == n_procedures
                and not status["database"]["unsaved"])

    record, link, rng = tmp_path / "syncs", ngap.Link(), Random(1)
    record.mkdir()
    daemon.qosmap.bin = BIN
    daemon.start(switch, PROFILE, SYNC_RECORD=str(record),
                 LD_PRELOAD=str(BUILD / "tests/sync-recorder.so"))
    mirror(f for i in range(1, N + 1) for f in ngap.establish(link, i))
    for n in range(N + 1, N_ROUNDS * N, N):
        wait_for("the file", lambda: is_saved(2 * (n - 1) - N))
        mirror(f for i in range(n, n + N)
               for f in ngap.end(link, i - N) + ngap.establish(link, i))
    wait_for("the file", lambda: is_saved((2 * N_ROUNDS - 1) * N))
    daemon.stop()

    file = switch.dir / "qosmap.db.lmdb"
    images = [path.read_bytes() for path in (*sorted(record.iterdir()), file)]
    loads = [load(tmp_path, image) for image in images]
    assert len(set(loads)) > N_ROUNDS
    assert len(images[-1]) < 1.5 * len(images[len(images) // 2])   # Reuse.
    for i in range(len(images) - 1):
        for _ in range(N_CUTS):
            assert load(tmp_path, cut(*images[i:i + 2], rng)) in loads[i:i + 2]

    file.write_bytes(cut(*images[-3:-1], rng))
    daemon.start(switch, PROFILE)
    assert N - 1 <= daemon.count_sessions() <= N
