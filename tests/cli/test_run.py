"""`run` and `plan` in this process: their flags, refusals and messages."""

import io
import re
from types import SimpleNamespace

import pytest
from fake_solver import install, logged, write_job

import mpifsc
from mpifsc.cli.main import main
from mpifsc.cli.options.solving import split_petsc_options
from mpifsc.flux.method import Cost
from mpifsc.run.progress import LogLines, ProgressBar, format_duration, make_reporter


@pytest.fixture
def job(tmp_path, monkeypatch):
    install(monkeypatch, log=str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return write_job(tmp_path, 3).name


@pytest.mark.parametrize(
    ("line", "petsc"),
    [
        ("run a.toml -o b.h5 -log_view", "-log_view"),
        ("run -log_view a.toml -o b.h5", "-log_view"),
        ("run a.toml -log_view :log.txt -o b.h5 -options_left", "-log_view :log.txt -options_left"),
        ("run a.toml -svd_shift -1.5 -o b.h5", "-svd_shift -1.5"),
    ],
)
def test_petsc_options_are_set_apart(line, petsc):
    assert split_petsc_options(line.split()) == (["run", "a.toml", "-o", "b.h5"], petsc.split())


@pytest.mark.parametrize(
    "flags",
    [
        "-overwrite",
        "--over",
        "-ranks_per_frequency 2",
        "--log_view",
        "--threads 0",
        "--ranks-per-frequency 2",
        "--matrices sparse",
        "-matrices dense",
        "other.toml",
    ],
)
def test_a_mistyped_flag_is_an_error(job, tmp_path, capsys, flags):
    assert main(["run", job, *flags.split()]) == 2
    assert capsys.readouterr().err.count("mpifsc: error") == 1
    assert [path.name for path in tmp_path.iterdir()] == [job]


def test_a_run_reports_progress_and_a_summary(job, capsys):
    assert main(["run", job, "-log_view"]) == 0
    output = capsys.readouterr()
    assert re.search(r"^\[1/3\] omega = 1e\+14 rad/s in .* remaining$", output.err, re.MULTILINE)
    assert "-log_view has no effect" in output.err
    assert "\x1b" not in output.err and "\r" not in output.err
    assert output.out.startswith("job.h5: 3 frequencies, complete")
    assert main(["run", job]) == 0
    assert "already complete" in capsys.readouterr().err


def test_an_adaptive_run_prints_its_powers(job, tmp_path, capsys):
    write_job(tmp_path, None)
    assert main(["run", job]) == 0
    power = mpifsc.load_result("job.h5").power().power[0, 0, 1]
    output = capsys.readouterr()
    assert f"A -> B: {power:.5g} W" in output.out
    expected = re.findall(r"remaining of about (\d+) frequencies", output.err)
    assert 0.5 < int(expected[0]) / len(logged(tmp_path)) < 2


@pytest.mark.parametrize("command", ["run", "plan"])
def test_a_frequency_too_high_for_the_mesh_is_refused_first(job, tmp_path, capsys, command):
    path = tmp_path / job
    path.write_text(path.read_text().replace("omega = [", "omega = [2e16, "))
    assert main([command, job]) == 2
    assert re.fullmatch(r"mpifsc: error: job.toml: .*wavelengths long.*\n", capsys.readouterr().err)
    assert [path.name for path in tmp_path.iterdir()] == [job]


@pytest.mark.parametrize(
    ("flags", "refusal", "used"),
    [
        ("", None, "compressed"),
        ("", "no library", "dense"),
        ("--matrices dense", None, "dense"),
        ("--matrices compressed", "no library", None),
    ],
)
def test_the_matrices_are_chosen_and_named(
    job, tmp_path, monkeypatch, capsys, flags, refusal, used
):
    def refuse(scene, request, omegas):
        return refusal if request.matrices == "compressed" else None

    def cost(scene, request, omega, ranks):
        return Cost(10**5, 1e6, 1e12 if request.matrices == "compressed" else 1e13, 1.0)

    monkeypatch.setattr("mpifsc.flux.triangles.method.refusal", refuse)
    monkeypatch.setattr("mpifsc.flux.triangles.method.cost", cost)
    statuses = [main([command, job, *flags.split()]) for command in ("plan", "run")]
    output = capsys.readouterr()
    assert {entry["matrices"] for entry in logged(tmp_path)} == {used} - {None}
    if used is None:
        assert statuses == [2, 2]
        assert output.err.count("error: job.toml: no library") == 2
    else:
        assert re.search(rf"Method: +triangles .*\nMatrices: +{used}\n", output.out)
        assert f"{used} matrices" in output.err
        assert f"method: triangles, with {used} matrices" in output.out


def test_the_output_never_replaces_an_input_and_a_wrong_ending_is_named(job, tmp_path, capsys):
    (tmp_path / "list.h5").write_text("1e14\n")
    write_job(tmp_path, None, "[spectrum]\nfile = 'list.h5'\nunit = 'rad/s'")
    for output in (job, "list.h5"):
        assert main(["run", job, "-o", output, "--overwrite"]) == 2
        assert "is an input" in capsys.readouterr().err
    assert (tmp_path / "list.h5").read_text() == "1e14\n"
    assert main(["run", job, "-o", "out.csv"]) == 0
    assert "the ending .csv suggests CSV" in capsys.readouterr().err


def test_a_disk_too_small_for_the_merge_is_named_at_the_start(job, monkeypatch, capsys):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=200))
    assert main(["run", job]) == 0
    assert "about 144 B, and twice that while" in capsys.readouterr().err


def test_a_job_that_cannot_fit_is_refused_before_solving(job, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2000")
    huge = lambda scene, request, omega, ranks: Cost(10**5, 2**37 / ranks, 1e15, 1.0)  # noqa: E731
    monkeypatch.setattr("mpifsc.flux.triangles.method.cost", huge)
    assert main(["run", job]) == 2
    assert re.search("needs 128 GiB per rank .* Slurm .* would do", capsys.readouterr().err)
    assert [path.name for path in tmp_path.iterdir()] == [job]
    assert main(["plan", job, "--ranks", "64", "--nodes", "2", "--memory-per-node", "32G"]) == 2
    capsys.readouterr()
    assert main(["plan", job, "--ranks", "64", "--nodes", "2", "--memory-per-node", "128G"]) == 0
    plan = capsys.readouterr().out
    assert re.search(r"Unknowns: +100,000\n", plan)
    assert re.search(r"Layout: +1 group of 64 ranks \(PETSc\)", plan)
    assert re.search(r"Memory per rank: +2 GiB", plan)
    assert not logged(tmp_path)


@pytest.mark.parametrize("flags", ["--memory-per-node 256", "--ranks 2 --nodes 3", "--ranks 99999"])
def test_a_plan_refuses_nonsense(job, flags):
    assert main(["plan", job, *flags.split()]) == 2


def test_time_remaining_counts_the_groups_and_not_what_was_resumed():
    stream = io.StringIO()
    lines = LogLines(stream)
    lines.expect(59, 100, 4, False)
    lines.advance(1e14, 30.0)
    assert stream.getvalue() == "[60/100] omega = 1e+14 rad/s in 30 s, 5 min 00 s remaining\n"
    assert [format_duration(s) for s in (0.123, 59.7, 3590, 9e5)] == [
        *("0.12 s", "1 min 00 s", "1 h 00 min", "10.4 days")
    ]


def test_time_remaining_counts_the_portions_of_a_sweep(monkeypatch):
    monkeypatch.setattr("mpifsc.run.progress._SWEEP_SILENCE", 0)
    stream = io.StringIO()
    lines = LogLines(stream)
    lines.expect(0, 1, 2, False)
    lines.advance_sweep(1e14, 50, 200, None)
    lines.advance_sweep(1e14, 60, 200, 5.0)
    assert stream.getvalue() == (
        "[0/1] omega = 1e+14 rad/s: 60 of 200 configurations, 35 s remaining\n"
    )


def test_a_terminal_gets_a_bar_and_names_stay_text():
    stream = io.StringIO()
    stream.isatty = lambda: True
    bar = make_reporter(stream=stream)
    assert isinstance(bar, ProgressBar)
    bar.expect(0, 2, 1, True)
    bar.foresee(3)
    bar.warn("body '[/red] :cat:'")
    bar.advance(1e14, 3.0)
    bar.close()
    assert "body '[/red] :cat:'" in stream.getvalue()
    assert "[1/2+]" in stream.getvalue()
    assert "roughly 12 s remaining of about 5 frequencies" in stream.getvalue()
