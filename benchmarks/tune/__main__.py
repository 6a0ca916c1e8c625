"""`python -m benchmarks.tune`: measure the tuned constants of `solver.control` again."""

import argparse

from app import process
from benchmarks.tune import effort, margins


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("search", choices=("margins", "effort"))
    parser.add_argument("--draws", type=int, help="by default, 1800 for margins and 150 for effort")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--constants", nargs="+", help="for effort, such as control.refine.AIM")
    arguments = parser.parse_args()
    process.prepare()
    if arguments.search == "margins":
        margins.tune(arguments.draws or 1800, arguments.threads)
    else:
        effort.tune(arguments.draws or 150, arguments.threads, arguments.constants)


if __name__ == "__main__":
    main()
