"""Run every study, and write studies.md and figure-5.png. The paper's figures are in brackets."""

import sys
from pathlib import Path

from scenarios.studies import figure_5, industrial, six_stage, table_3


def main(arguments: list[str]) -> None:
    small = "--small" in arguments
    folder = Path(next((word for word in arguments if word != "--small"), "build/studies"))
    folder.mkdir(parents=True, exist_ok=True)
    parts = [figure_5.run(folder)]
    for study in (six_stage, table_3, industrial):
        print(study.__doc__, file=sys.stderr)
        parts.append(study.run(small))
    (folder / "studies.md").write_text("\n".join(parts), encoding="utf-8")
    print("\n".join(parts))


if __name__ == "__main__":
    main(sys.argv[1:])
