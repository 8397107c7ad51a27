"""What the tests of compressed matrices share."""

import pytest

from mpifsc.linalg.compressed import hierarchy, library, partition

needs_library = pytest.mark.skipif(library.unavailable() is not None, reason="no hmat-oss")


def shrink_leaves(monkeypatch, leaf=80, tile=120):
    """So that a small mesh has far leaves of both kinds: from whole tiles, and from crosses."""
    monkeypatch.setattr(partition, "LEAF", leaf)
    monkeypatch.setattr(hierarchy, "_TILE", tile)
