"""The example jobs, the scripts in jobs/ and the links of the manual."""

import re
import subprocess
from pathlib import Path

import pytest
from launch import mpiexec

import mpifsc
from mpifsc import limits
from mpifsc.cli.main import build_parser

ROOT = Path(__file__).parents[1]
JOBS = ROOT / "jobs"


@pytest.mark.parametrize("path", sorted(JOBS.rglob("*.toml")), ids=lambda path: path.stem)
def test_every_example_job_has_a_fine_enough_mesh(path):
    assert not [warning for warning in mpifsc.load_job(path).warnings if "too coarse" in warning]


@pytest.mark.parametrize("path", sorted(JOBS.rglob("*.sbatch")), ids=lambda path: path.stem)
def test_a_slurm_script_passes_names_on_whole(tmp_path, path):
    (tmp_path / "srun").write_text("#!/bin/sh\nprintf '%s\\n' \"$@\"\n")
    (tmp_path / "srun").chmod(0o755)
    environment = {"PATH": f"{tmp_path}:/usr/bin:/bin", "SLURM_CPUS_PER_TASK": "4"}
    command = ["bash", path, "my $job *.toml", "a b.h5"]
    words = subprocess.check_output(command, env=environment, text=True)
    assert "mpifsc\nrun\nmy $job *.toml\n-o\na b.h5\n" in words


def test_the_scaling_study(tmp_path):
    sizes = ["--triangles", 80, "--launcher", "mpiexec -n"]
    process = mpiexec(0, JOBS / "scaling.py", "weak", *sizes, "--folder", tmp_path)
    assert process.returncode == 0, process.stderr
    assert re.search(r"^ +1 +480 .* 100\.0%.*\n +2 +[0-9,]+ ", process.stdout, re.MULTILINE)
    assert (tmp_path / "scaling.png").exists()


def test_the_validation_job():
    process = mpiexec(2, JOBS / "validation.py", "magnetic_sphere")
    assert re.search(r"\| magnetic_sphere \| \d+ \| 500 \| +\| 0\.\d\d% \|", process.stdout)


def test_every_link_of_the_manual_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles
                ], page.name


def test_the_manual_names_every_flag_and_every_limit():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    [commands] = build_parser()._subparsers._group_actions
    for command, parser in commands.choices.items():
        for spellings in (action.option_strings for action in parser._actions):
            assert not spellings or any(flag in manual for flag in spellings), (command, spellings)
    table = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    for name, limit in vars(limits).items():
        if name.startswith("MAX_"):
            size = r"\d+ [MG]iB" if name.endswith("BYTES") else f"{limit:,}( s)?"
            assert re.search(rf"\| {size} \| `{name}`", table), name
