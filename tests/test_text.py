import pytest

from mpifsc import text
from mpifsc.errors import InputError

SAMPLE = 'name = "Kügel"  # 5 µm\nradius = 1\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_is_recognised(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(SAMPLE.replace("\n", newline).encode(encoding))
    assert text.read_text(tmp_path / "a") == SAMPLE


def test_a_code_page_is_not_guessed_where_it_matters(tmp_path):
    path = tmp_path / "a"
    path.write_bytes("radius = 1  # µm\n".encode("cp1252"))
    assert text.read_text(path) == "radius = 1  # µm\n"
    path.write_bytes('\nname = "шар"'.encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        text.read_text(path)
    assert "шар" in text.read_text(path, "cp1251")


def test_unreadable_files_are_refused(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    (tmp_path / "cut").write_bytes(SAMPLE.encode("utf-16")[:-1])
    causes = {
        "none": "no such file",
        ".": "cannot be read",
        "binary": "not a text",
        "cut": "cut short",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            text.read_text(tmp_path / name)
    with pytest.raises(InputError, match="unknown encoding"):
        text.read_text(tmp_path / "binary", "klingon")
    with pytest.raises(InputError, match="larger than the limit"):
        text.read_bytes(tmp_path / "binary", limit=255)


def test_suggestions():
    assert text.suggest("RADUIS", ["length", "radius"]) == "; did you mean 'radius'?"
    assert text.suggest("xyz", ["length", "radius"]) == "; choose from length, radius"
    assert text.suggest("xyz", []) == ""
