from pathlib import Path

from tests.promises.surface import surface


def test_the_public_surface_is_the_one_that_was_promised():
    promised = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    offered = set(surface())
    assert promised - offered == set(), "programs that use these would break"
    assert offered - promised == set(), "if these are meant to be public, add them to surface.txt"
