"""What writing a file may replace, and what it leaves behind."""

import os

import pytest
from matplotlib.figure import Figure

from mpifsc.errors import InputError
from mpifsc.files import ending_warning, output_file

JOB = b'# a job\n[[bodies]]\nname = "A"\n'
INPUTS = {
    "job.toml": b"tolerance = 1e-4",
    "job.txt": JOB,
    "nk.csv": b"wl,n,k\n7,1.5,0.1\n",
    "decimal commas.csv": b"wl;n;k\r7,5;1,5;0,1\r",
    "wide.txt": "# Au\n0.5\t1.2\t3.4\n".encode("utf-16"),
    "OmegaFile": b"# c/um\n0.59\n",
    "Au.yml": b"DATA:\n  - type: formula 1\n",
    "book.xlsx": b"PK\x03\x04",
    "part.STL": bytes(range(1, 200)),
    "tip.geo": b'SetFactory("OpenCASCADE");',
    "mesh.vtu": b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid">',
    "result.dat": b"\x89HDF\r\n\x1a\n",
    "out.h5.journal": b"mpifsc journal 1\n",
}


def write(path, *arguments):
    with output_file(path, *arguments) as aside:
        aside.write_text("new")


@pytest.mark.parametrize("name", INPUTS)
def test_what_looks_like_an_input_is_kept_also_behind_a_link(tmp_path, name):
    path, link = tmp_path / name, tmp_path / "link.csv"
    path.write_bytes(INPUTS[name])
    link.symlink_to(path)
    for target in (path, link):
        with pytest.raises(InputError, match="is kept"):
            write(target)
    assert path.read_bytes() == INPUTS[name]


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("writes", ["export", "job", "result"])
def test_a_named_input_is_kept_whatever_it_holds(tmp_path, link, writes):
    (tmp_path / "input").write_bytes(JOB)
    link(tmp_path / "input", tmp_path / "other")
    with pytest.raises(InputError, match="is kept"):
        write(tmp_path / "other", [None, tmp_path / "input"], writes)


@pytest.mark.parametrize(
    ("content", "writes"),
    [
        (b"", "export"),
        (b"some words", "export"),
        ('"configuration";"omega_rad_s"\n0;1e14\n'.encode("utf-8-sig"), "export"),
        (JOB, "job"),
        (INPUTS["result.dat"], "result"),
    ],
)
def test_a_file_gives_way_to_its_own_kind(tmp_path, content, writes):
    (tmp_path / "old").write_bytes(content)
    write(tmp_path / "old", [], writes)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize("ending", ["png", "pdf", "svg", "eps", "jpg"])
def test_a_picture_can_be_replaced(tmp_path, ending):
    figure, path = Figure(figsize=(1, 1)), tmp_path / f"a.{ending}"
    figure.add_subplot().plot([0, 1])
    figure.savefig(path)
    write(path)
    assert path.read_text() == "new"


@pytest.mark.parametrize(("writes", "error"), [("export", InputError), ("result", OSError)])
def test_a_failure_leaves_the_old_file_alone(tmp_path, writes, error):
    (tmp_path / "old").write_text("kept")
    with pytest.raises(error, match="No space"), output_file(tmp_path / "old", [], writes) as aside:
        aside.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_what_a_killed_run_left_aside_is_cleared(tmp_path):
    (tmp_path / "out.h5.writing").write_text("half")
    write(tmp_path / "out.h5", [], "result")
    assert [path.name for path in tmp_path.iterdir()] == ["out.h5"]


def test_only_an_ending_of_another_format_is_warned_of():
    assert "suggests CSV, but the file is written as HDF5" in ending_warning("r.csv", "HDF5")
    assert [ending_warning(name, "HDF5") for name in ("r.H5", "r", "r.0.5")] == [None] * 3
