"""A program that was written against a release keeps working."""

import pytest
from public_surface import public_surface
from support import ROOT

RELEASES = sorted((ROOT / "fixtures" / "public-surface").glob("*.txt"))


def test_the_first_release_is_pinned():
    assert "0.1.0" in [release.stem for release in RELEASES]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.stem)
def test_no_name_argument_or_flag_is_lost(release, monkeypatch):
    monkeypatch.chdir(ROOT)
    promised = set(release.read_text(encoding="utf-8").splitlines())
    assert sorted(promised - set(public_surface())) == []
