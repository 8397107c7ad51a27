"""export, plot, check, init, material, import-scuff and info, as typed."""

import csv
import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from made_up_results import broad_result, made_up, pair_job
from reference_data import DATA, exact_rows

from mpifsc import __version__
from mpifsc.cli.info import kernel_advice
from mpifsc.cli.main import main
from mpifsc.job.reading import load_job
from mpifsc.results.file import save_result

JOBS = Path(__file__).parents[2] / "jobs"


@pytest.fixture
def mpifsc(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        printed = capsys.readouterr()
        assert "Traceback" not in printed.err
        return printed

    return run


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_export_keeps_warnings_out_of_the_table(mpifsc):
    save_result(made_up(pair_job(), 1), "out.h5")
    printed = mpifsc("export", "out.h5", "--wavelength", 18.83652, "--source", "B")
    assert len(table(printed.out)) == 6
    assert "mpifsc: warning: the result is partial" in printed.err


def test_export_says_that_its_unit_is_not_that_of_the_wavelength(mpifsc):
    save_result(made_up(pair_job()), "out.h5")
    refusal = mpifsc("export", "out.h5", "--wavelength", 18836.52, "--unit", "nm", status=2).err
    assert "a wavelength of 18.83652 µm" in refusal and "whatever --unit says" in refusal


def test_export_takes_other_temperatures(mpifsc):
    save_result(broad_result(), "out.h5")
    command = ["export", "out.h5", "--table", "power", "--temperature"]
    rows = table(mpifsc(*command, "A=100", "--temperature", "environment=100").out)
    assert {float(row["power_W"]) for row in rows} == {0}
    for flag in ("300", "A=hot", "A=-1", "A=nan", "C=300"):
        assert mpifsc(*command, flag, status=2).out == ""


def test_a_closed_pipe_is_quiet(tmp_path):
    save_result(broad_result(), tmp_path / "out.h5")
    command = [sys.executable, "-m", "mpifsc", "export", tmp_path / "out.h5", "--table", "map"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"configuration,")
        process.stdout.close()
        complaints = process.stderr.read().decode().splitlines()
    assert [line for line in complaints if not line.startswith("mpifsc: warning:")] == []


def test_plot_writes_beside_the_result(mpifsc):
    save_result(made_up(pair_job()), "out.h5")
    mpifsc("plot", "out.h5", "--configuration", "0")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert "missing.h5" in mpifsc("plot", "missing.h5", status=2).err


def test_the_starter_job_is_valid_and_is_not_replaced_unasked(mpifsc):
    mpifsc("init")
    assert "Method          revolution (all bodies are" in mpifsc("check", "job.toml").out
    assert Path("job-scene.png").read_bytes().startswith(b"\x89PNG")
    Path("job.toml").write_text("# mine")
    assert "--overwrite" in mpifsc("init", status=2).err
    assert Path("job.toml").read_text() == "# mine"
    mpifsc("init", "--overwrite")
    assert Path("job.toml").read_text(encoding="utf-8") == mpifsc("init", "-").out


OVER_LAYERS = """
length_unit = "nm"
materials.glass.table = "glass.csv"
sweep = { body = "A", gap = { start = 10, stop = 120, count = 12 } }
spectrum.omega = 1.5e14
bodies = [{ name = "A", shape = "sphere", radius = 50, mesh_size = 50, material = "SiC" }]
layers = [
    { name = "sheet", conductance = 1e-4 },
    { name = "film", material = "glass", thickness = 285, temperature = 77 },
    { name = "wafer", material = "gold" },
]
"""


@pytest.fixture
def over_layers(mpifsc):
    shutil.copy(DATA / "earlier" / "glass.csv", ".")
    Path("job.toml").write_text(OVER_LAYERS)


def test_check_lists_the_stack_and_the_gaps_in_the_job_s_unit(mpifsc, over_layers):
    printed = re.sub(" +", " ", mpifsc("check", "job.toml").out)
    triangles = len(load_job("job.toml").scene.bodies[0].surface.triangles)
    assert f"\nUnknowns {3 * triangles}\n" in printed
    assert "- 0 sheet\nfilm glass 77 0 285\nwafer gold - -285 half-space\n" in printed
    assert re.search("Gaps between 'A' and 'sheet': 10 nm, 20 nm, .* …, 120 nm\n", printed)
    assert "Method triangles (body 'A' sets mesh_size)" in printed


def test_check_refuses_what_run_would(mpifsc, over_layers):
    Path("job.toml").write_text(OVER_LAYERS.replace('"nm"', '"um"').replace("= 50", "= 500"))
    error = mpifsc("check", "job.toml", status=2).err.splitlines()[-1]
    assert "length_unit" in error
    assert error == mpifsc("run", "job.toml", status=2).err.splitlines()[-1]


def test_no_small_command_replaces_an_input(mpifsc, over_layers):
    Path("link.png").symlink_to("glass.csv")
    kept = Path("glass.csv").read_bytes()
    for command in (
        "init glass.csv --overwrite",
        "check job.toml -o link.png",
        "converge job.toml --csv glass.csv",
        "converge job.toml --csv job.toml",
    ):
        printed = mpifsc(*command.split(), status=2).err
        assert "is kept" in printed and "Level" not in printed
    assert Path("glass.csv").read_bytes() == kept
    assert Path("job.toml").read_text() == OVER_LAYERS
    assert "written as TOML" in mpifsc("init", "job.csv").err


def test_converge_has_a_row_for_each_layer(mpifsc, over_layers):
    Path("job.toml").write_text(re.sub("gap = {.*?}", "gap = 100", OVER_LAYERS))
    rows = table(mpifsc("converge", "job.toml", "--csv", "-").out)
    assert [row["target"] for row in rows] == ["sheet", "film", "wafer", "environment"]
    assert all(0 < float(row["relative_error"]) < 0.2 for row in rows)


def test_check_prints_names_as_they_are_and_refuses_contact(mpifsc):
    body = '[[bodies]]\nname = "{}"\nshape = "sphere"\nradius = {}\nmaterial = "SiC"\n'
    text = "[spectrum]\nomega = 1e14\n" + body.format("[/b] :x: $^$", 1) + body.format("core", 0.5)
    Path("job.toml").write_text(text, encoding="utf-8")
    assert mpifsc("check", "job.toml", "-o", "scene.svg").out.count("[/b] :x: $^$") == 2
    Path("job.toml").write_text(text + "translate = [1, 0, 0]\n", encoding="utf-8")
    assert "intersect" in mpifsc("check", "job.toml", status=2).err


@pytest.mark.parametrize(
    "job", [JOBS / "demo.toml", *sorted(JOBS.glob("examples/*.toml"))], ids=lambda path: path.stem
)
def test_examples_are_valid_and_warn_only_as_they_announce(mpifsc, job):
    announced = {"coated_sphere": ["both absorb"], "field_plane": ["field points"] * 2}
    warnings = mpifsc("check", job, "--no-picture").err.splitlines()
    for warning, cause in zip(warnings, announced.get(job.stem, []), strict=True):
        assert cause in warning


def test_material_prints_epsilon_and_its_source(mpifsc):
    exact = exact_rows("gold_sphere")[0]
    printed = mpifsc("material", "GOLD", "--omega", exact["omega_rad_s"])
    [row] = [{key: float(value) for key, value in row.items()} for row in table(printed.out)]
    epsilon = complex(exact["eps_re"], exact["eps_im"])
    assert complex(row["epsilon_re"], row["epsilon_im"]) == pytest.approx(epsilon, rel=1e-8)
    assert complex(row["n"], row["k"]) == pytest.approx(np.sqrt(epsilon), rel=1e-8)
    assert "Drude" in printed.err
    assert "did you mean 'gold'" in mpifsc("material", "golt", status=2).err
    assert "no finite ε" in mpifsc("material", "PEC", status=2).err


def test_material_reads_a_table_and_never_guesses_its_columns(mpifsc):
    Path("glass.txt").write_text("2 1.5 0.1\n4 1.4 0.2\n8 1.3 0.3\n")
    mpifsc("material", "glass.txt", status=2)
    stated = ["material", "glass.txt", "--columns", "wavelength", "n", "k", "--table-unit", "um"]
    rows = table(mpifsc(*stated, "--count", 3).out)
    assert [float(row["n"]) for row in rows] == pytest.approx([1.3, 1.4, 1.5])
    assert "outside" in mpifsc(*stated, "--wavelength", 9, status=2).err
    mpifsc(*stated, "--unit", "eV", "-o", "glass.pdf")
    assert Path("glass.pdf").read_bytes().startswith(b"%PDF")


def test_material_uses_a_unit_or_says_that_it_does_not(mpifsc):
    [row] = table(mpifsc("material", "SiC", "--wavelength", 10600, "--unit", "nm").out)
    assert float(row["epsilon_re"]) == pytest.approx(-1.305, abs=1e-3)
    printed = mpifsc("material", "SiC", "--wavelength", 10, "--unit", "eV")
    assert "--wavelength is read in um, and --unit eV only adds a column" in printed.err
    assert float(table(printed.out)[0]["energy_eV"]) == pytest.approx(0.12398, rel=1e-4)


def test_material_advises_its_own_flags(mpifsc):
    for header, flag in (("wavelength,n,k", "--table-unit"), ("x,y,z", "--columns")):
        Path("t.csv").write_text(f"{header}\n7,1.1,0.1\n8,0.4,0.3\n")
        refusal = mpifsc("material", "t.csv", "--unit", "um", status=2).err
        assert flag in refusal and "job" not in refusal


def test_material_shows_a_sheet_and_both_axes_of_a_crystal(mpifsc, over_layers):
    [row] = table(mpifsc("material", "sheet", "--job", "job.toml", "--omega", 1e14).out)
    assert float(row["conductance_re_S"]) == 1e-4
    [row] = table(mpifsc("material", "hBN", "--wavelength", 7).out)
    assert float(row["epsilon_re"]) < 0 < float(row["epsilon_z_re"])


def test_a_jobs_own_material_comes_before_a_built_in_one(mpifsc):
    Path("job.toml").write_text('[materials.gold]\nepsilon = "2 - 1e14i / w"\n')
    printed = mpifsc("material", "Gold", "--job", "job.toml", "--omega", 2e14)
    assert float(table(printed.out)[0]["epsilon_im"]) == -0.5
    assert "a job would be refused" in printed.err


def test_import_scuff_writes_a_job(mpifsc):
    Path("omegas").write_text("0.5\n")
    geo = DATA / "scuff-em" / "sic_spheres_380.scuffgeo"
    mpifsc("import-scuff", geo, "--omega-file", "omegas", "-o", "job.toml")
    assert load_job("job.toml").omegas == pytest.approx([0.5 * 2.99792458e14])
    assert "--overwrite" in mpifsc("import-scuff", geo, "-o", "job.toml", status=2).err


def test_info_names_every_library():
    # In a process of its own, as it starts MPI.
    command = [sys.executable, "-m", "mpifsc", "info"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = dict(line.split(maxsplit=1) for line in printed.splitlines())
    assert rows["mpifsc"].startswith(__version__)
    assert not any("not available" in rows[name] for name in ("SIMD", "MPI", "PETSc", "BLAS"))


@pytest.mark.parametrize(
    ("kernel", "flags", "better"),
    [
        ("Prescott", "avx avx2 fma avx512f avx512vl", "SkylakeX"),
        ("Zen", "avx avx2 fma avx512f avx512vl", "SkylakeX"),
        ("Nehalem", "avx avx2 fma", "Haswell"),
        ("Zen", "avx avx2 fma", None),
        ("Cooperlake", "avx avx2 fma avx512f avx512vl", None),
        ("neoversen1", "", None),
    ],
)
def test_a_poor_blas_kernel_is_noticed(kernel, flags, better):
    advice = kernel_advice(kernel, set(flags.split()))
    assert advice is None if better is None else f"OPENBLAS_CORETYPE={better}," in advice
