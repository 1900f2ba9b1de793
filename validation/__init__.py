"""The evidence that the twins are right: bench rigs, reference netlists, and the soak.

The tests and the benchmarks both import this package. It is not installed, so run its commands
from the repository's root, as `python -m validation.NAME`.
"""

from pathlib import Path

#: The repository.
ROOT = Path(__file__).resolve().parents[1]
