"""The earlier name of `python -m docs.generate`."""

import subprocess
import sys
from pathlib import Path

sys.exit(subprocess.call([sys.executable, "-m", "docs.generate"], cwd=Path(__file__).parents[1]))
