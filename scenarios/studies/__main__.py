"""Run every study, and write studies.md and figure-5.png. The paper's figures are in brackets."""

import argparse
import sys
from pathlib import Path

from scenarios.studies import figure_5, industrial, six_stage, table_3


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="python -m scenarios.studies", description=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, default="build/studies", help="where to write them"
    )
    parser.add_argument("--small", action="store_true", help="run a few rough instances of each")
    options = parser.parse_args(arguments)
    options.folder.mkdir(parents=True, exist_ok=True)
    parts = [figure_5.run(options.folder)]
    for study in (six_stage, table_3, industrial):
        print(study.__doc__, file=sys.stderr)
        parts.append(study.run(options.small))
    (options.folder / "studies.md").write_text("\n".join(parts), encoding="utf-8")
    print("\n".join(parts))


if __name__ == "__main__":
    main(sys.argv[1:])
