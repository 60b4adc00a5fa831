"""A user who has no home, and cannot write beside the code."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs users and modes")
# Every kernel is declared to numba. One small one is compiled, to keep this quick.
SCRIPT = """
from exemplar_sparql.engines.native.compiler import has_cache
from exemplar_sparql.engines.native.kernels.caching import compiled
from exemplar_sparql.engines.native.kernels.probe import double
has_cache()
double = compiled(double)
print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    """Files are where the folders would have to be made, which stops even root."""
    package = tmp_path / "site" / "exemplar_sparql"
    shutil.copytree(ROOT / package.name, package, ignore=shutil.ignore_patterns("__pycache__"))
    kernels = package / "engines" / "native" / "kernels"
    (kernels / "__pycache__").touch()
    (kernels / "probe.py").write_text("def double(n): return 2 * n")
    (tmp_path / "temp").mkdir()
    return lambda: subprocess.run(
        [sys.executable, "-c", SCRIPT],
        cwd=package.parent,
        env={"HOME": os.devnull, "TMPDIR": str(tmp_path / "temp")},
        capture_output=True,
        text=True,
    )


def test_the_kernels_are_kept_in_a_temporary_folder(run):
    assert [(each.stdout, each.stderr) for each in (run(), run())] == [
        ("42 0\n", ""),
        ("42 1\n", ""),
    ]


def test_a_temporary_folder_that_others_can_write_to_is_not_used(run, tmp_path):
    folder = tmp_path / "temp" / f"exemplar-sparql-kernels-{os.geteuid()}"
    folder.mkdir()
    folder.chmod(0o777)
    done = run()
    assert done.stdout == "42 0\n" and done.stderr.count("NUMBA_CACHE_DIR") == 1
    assert not any(folder.iterdir())
