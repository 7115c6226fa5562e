"""Every benchmark by one command: `python -m benchmarks [SUITE [PART ...]] [--out FILE]`.

A suite is a module with `PARTS`. Its peers come with the extra `bench`.
"""

import argparse
import json
import sys
from importlib import import_module
from pathlib import Path

from r2d2core.base.errors import InputError

SUITES = ("speed", "prediction", "scale", "counts")


def main() -> int:
    """Print each figure as it comes. The status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Speed and memory, beside peers.")
    parser.add_argument("suite", nargs="?", choices=SUITES, help="default: all")
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all of the suite")
    parser.add_argument("--out", type=Path, help="a file for the figures as JSON")
    options, records = parser.parse_args(), []
    try:
        for suite in [options.suite] if options.suite else SUITES:
            parts = import_module(f"benchmarks.{suite}").PARTS
            if unknown := set(options.parts) - set(parts):
                parser.error(f"There is no part '{unknown.pop()}'. Choose from {', '.join(parts)}.")
            for part in options.parts or parts:
                print(f"\n{suite} {part}", flush=True)
                for figure in parts[part]():
                    print(f"  {figure}", flush=True)
                    records.append(vars(figure) | {"part": f"{suite} {part}", "met": figure.met})
                    if options.out is not None:
                        options.out.write_text(json.dumps(records, indent=1, default=float), encoding="utf-8")
    except ModuleNotFoundError as error:
        parser.error(f'The peer {error.name} is not installed. Run: pip install -e ".[bench]"')
    except InputError as error:
        parser.error(str(error))
    return int(any(record["met"] is False for record in records))


if __name__ == "__main__":
    sys.exit(main())
