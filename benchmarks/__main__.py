import argparse
import importlib
import os
import platform
import warnings

import exemplar_sparql as es
from exemplar_sparql.engines.native.tiers import KERNELS

SECTIONS = [
    "counting",
    "ranking",
    "filters",
    "edits",
    "tuples",
    "inference",
    "diagnosis",
    "multi",
    "alignment",
    "modelled",
    "batches",
    "loading",
    "startup",
    "stores",
    "endpoints",
    "reasoning",
    "server",
    "parallel",
    "scale",
]


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Prints its figures as Markdown."
    )
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; default all"
    )
    chosen = parser.parse_args().sections or SECTIONS
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    warnings.simplefilter("ignore", es.ExemplarWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    KERNELS.compile()  # or the first searches would be interpreted
    for name in chosen:
        print(f"\n## {name}", flush=True)
        try:
            importlib.import_module(f"benchmarks.{name}").run()
        except FileNotFoundError as missing:
            print(f"Skipped: {missing}")


if __name__ == "__main__":
    main()
