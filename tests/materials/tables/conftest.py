import pytest

from mpifsc.materials.spec import MaterialSpec


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **keys):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return MaterialSpec(table=name, **keys).build("sample", tmp_path)

    return read
