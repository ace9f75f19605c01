"""Stochastic matching under a local budget: the problem and its Gymnasium environments."""

from pathlib import Path

__version__ = "0.1.0"

# In a checkout, policies/ and benchmarks/ lie beside this package; in a wheel, inside it.
_root = Path(__file__).resolve().parent.parent
if not (Path(__file__).parent / "policies").is_dir():
    __path__.append(str(_root))
