import re
import tomllib
from pathlib import Path

from mpifsc import limits
from mpifsc.materials.spec import MaterialSpec

DOCS = Path(__file__).parents[2] / "docs"


def test_the_examples_build(tmp_path):
    record = "DATA:\n- type: tabulated nk\n  data: |\n    5 1.3 0.1\n    50 2 0.1\n"
    (tmp_path / "silica.yml").write_text(record)
    (tmp_path / "film.txt").write_text("500 1.5 0.1\n900 1.4 0.2\n")
    examples = re.findall("```toml(.*?)```", (DOCS / "materials.md").read_text("utf-8"), re.DOTALL)
    materials = tomllib.loads("".join(examples))["materials"]
    assert materials
    for name, keys in materials.items():
        assert MaterialSpec(**keys).build(name, tmp_path).epsilon(1e14).imag > 0


def test_every_limit_is_stated():
    stated = re.findall("`(MAX_[A-Z_]+)`", (DOCS / "limits.md").read_text("utf-8"))
    assert sorted(stated) == sorted(name for name in vars(limits) if name.startswith("MAX_"))
