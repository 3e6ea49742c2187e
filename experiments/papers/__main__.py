"""Runs the papers' studies: `python -m experiments.papers [PAPER ...] [--small] [-o FOLDER]`."""

import argparse
import time
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

from dgray_actors.embedded import embedded_ray

from experiments.papers.page import Page

PAPERS = ("cheng", "ganguly", "elzonkoly", "sheng", "kaur")


def write_page(paper: str, output: Path, *, small: bool) -> Path:
    page = Page(paper, output, small=small)
    driver = import_module(f"experiments.papers.{paper}")
    page.text(f"# {driver.__doc__}\n\nA figure in brackets is the one that the paper prints.")
    driver.write(page)
    return page.save()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", help=f"any of {', '.join(PAPERS)}; default: all")
    parser.add_argument("--small", action="store_true", help="short searches, as a quick check")
    parser.add_argument("-o", "--output", type=Path, default=Path("out/papers"))
    options = parser.parse_args()
    if unknown := set(options.papers) - set(PAPERS):
        parser.error(f"no paper {', '.join(unknown)}")
    options.output.mkdir(parents=True, exist_ok=True)
    with nullcontext() if options.small else embedded_ray(None):
        for paper in options.papers or PAPERS:
            started = time.perf_counter()
            path = write_page(paper, options.output, small=options.small)
            print(f"Wrote {path} in {time.perf_counter() - started:.0f} s", flush=True)


if __name__ == "__main__":
    main()
