"""`python -m matchenv` is the `matchenv` command."""

import importlib
import sys

if __name__ == "__main__":
    # By name, since the core never imports the harness.
    sys.exit(importlib.import_module("matchenv.benchmarks.cli").main())
