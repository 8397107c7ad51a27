"""The journal: what survives a cut or damage, and how portions of a sweep are joined."""

import errno
import os
import threading

import numpy as np
import pytest

from mpifsc.parallel.world import sleep_until
from mpifsc.results.journal import JournalWriter, read_contents, read_records
from mpifsc.results.parts import Sample
from mpifsc.results.portions import Portion

LENGTH = 5


def arrays_at(omega):
    random = np.random.default_rng(int(omega))
    shapes = {"phi": (2, 3), "phi_error": (2, 3), "maps": (3, 7), "channels": (2, 3, 0)}
    return {name: random.random((LENGTH, *shape)) for name, shape in shapes.items()}


def portion(omega, configurations=range(LENGTH), **cost):
    arrays = {name: array[list(configurations)] for name, array in arrays_at(omega).items()}
    return Portion(Sample.of_arrays(omega, arrays, **cost), arrays, tuple(configurations), LENGTH)


def write(path, *portions):
    """Returns what the journal held before."""
    writer = JournalWriter(path, "run")
    for each in portions:
        writer.append_portion(each)
    writer.close()
    return writer.contents


def assert_holds(stream, omegas, verify=False):
    records = read_records(stream, "run", verify=verify)
    assert [record.sample.omega for record in records] == omegas
    for record in records:
        wanted = arrays_at(record.sample.omega)
        np.testing.assert_array_equal(record.sample.phi, wanted["phi"])
        np.testing.assert_array_equal(record.sample.phi_error, wanted["phi_error"])
        assert record.sample.outputs == ("maps", "channels")
        np.testing.assert_array_equal(record.extents["maps"].read(stream), wanted["maps"])
    return records


def test_a_journal_cut_anywhere_keeps_its_whole_records(tmp_path):
    write(tmp_path / "j", *map(portion, (1.0, 2.0, 3.0)))
    with (tmp_path / "j").open("r+b") as stream:
        ends = [record.end for record in assert_holds(stream, [1, 2, 3])]
        for size in sorted({*range(0, ends[-1], 37), *ends, *(e - 1 for e in ends)}, reverse=True):
            stream.truncate(size)
            contents = read_contents(stream, "run")
            assert len(contents.records()) == sum(end <= size for end in ends)
            assert contents.damaged == 0


def test_a_damaged_byte_costs_one_record_and_is_counted(tmp_path):
    write(tmp_path / "j", *map(portion, (1.0, 2.0, 3.0)))
    sound = (tmp_path / "j").read_bytes()
    with (tmp_path / "j").open("rb") as stream:
        start, stop, _ = (record.end for record in read_records(stream, "run"))
    for at in (*range(start, start + 20), *range(start + 20, stop, 41), stop - 1):
        (tmp_path / "j").write_bytes(sound[:at] + bytes([sound[at] ^ 0x40]) + sound[at + 1 :])
        with (tmp_path / "j").open("rb") as stream:
            assert_holds(stream, [1, 3], verify=True)
            assert read_contents(stream, "run", verify=True).damaged == 1


def test_portions_are_joined_in_any_order_and_across_runs(tmp_path):
    first = portion(1.0, [3, 1], seconds={"total": 2.0}, peak_bytes=9)
    write(tmp_path / "j", first, portion(2.0), portion(1.0, [4], seconds={"total": 1.0}))
    with (tmp_path / "j").open("rb") as stream:
        assert_holds(stream, [2])
    before = write(tmp_path / "j", portion(1.0, [0, 1, 2], seconds={"total": 4.0}, peak_bytes=5))
    assert before.sweeps[1.0].missing == [0, 2]
    with (tmp_path / "j").open("rb") as stream:
        sample = assert_holds(stream, [1, 2])[0].sample
    assert (sample.seconds, sample.peak_bytes) == ({"total": 7.0}, 9)


def test_a_portion_solved_again_replaces_the_damaged_one(tmp_path):
    write(tmp_path / "j", portion(1.0, [0, 1]), portion(1.0, [2, 3, 4]))
    sound = (tmp_path / "j").read_bytes()
    (tmp_path / "j").write_bytes(sound.replace(arrays_at(1.0)["maps"][1].tobytes()[:8], bytes(8)))
    assert write(tmp_path / "j", portion(1.0, [0, 1])).sweeps[1.0].missing == [0, 1]
    with (tmp_path / "j").open("rb") as stream:
        assert_holds(stream, [1])


def test_appending_waits_for_no_fsync_and_records_share_one(tmp_path, monkeypatch):
    disk_is_ready, sizes = threading.Event(), []

    def fsync(descriptor):
        assert disk_is_ready.wait(60)
        sizes.append(os.fstat(descriptor).st_size)

    monkeypatch.setattr(os, "fsync", fsync)
    writer = JournalWriter(tmp_path / "j", "run")
    for omega in range(50):
        writer.append_portion(portion(float(omega)))
    disk_is_ready.set()
    writer.close()
    assert len(sizes) <= 2
    assert sizes[-1] == (tmp_path / "j").stat().st_size


def test_a_failed_fsync_stops_the_run(tmp_path, monkeypatch):
    def fsync(descriptor):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr("mpifsc.results.journal._SYNC_SECONDS", 0)
    writer = JournalWriter(tmp_path / "j", "run")
    with pytest.raises(OSError, match="quota"):
        sleep_until(lambda: writer.append_portion(portion(1.0)), 60)
    writer.close()
