"""Reproduce the three papers on real data, and print their figures beside ours.

    CELLGAUGE_DATA=/path/to/data python -m benchmarks.papers [ni] [wang] [song]

The tables are Markdown, and docs/methods.md holds a copy. Errors are in SOC points.
"""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.papers import ni, song, wang
from cellgauge.ground.messages import say

PAPERS = {"ni": ni.tables, "wang": wang.tables, "song": song.tables}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"any of {', '.join(PAPERS)}; all by default")
    chosen = parser.parse_args().papers or list(PAPERS)
    if unknown := set(chosen) - set(PAPERS):
        parser.error(f"no paper is called {', '.join(sorted(unknown))}; choose from {', '.join(PAPERS)}")
    with threadpool_limits(1):
        for paper in chosen:
            say(f"reproducing {paper}")
            for table in PAPERS[paper]():
                print(table, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
