"""Makes the checkout and the tests' helpers importable, which pytest 6 has no setting for."""

import sys
from pathlib import Path

HERE = Path(__file__).parent
sys.path[:0] = [str(HERE.parent), str(HERE)]
