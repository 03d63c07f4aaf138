"""Makes the checkout and the tests' helpers importable, which pytest 6 has no setting for."""

import subprocess
import sys
import sysconfig
from pathlib import Path

HERE = Path(__file__).parent
sys.path[:0] = [str(HERE.parent), str(HERE)]

# colcon builds the kernel elsewhere, but runs the tests on the checkout.
if not (
    HERE.parent / 'mvoe_ros/kernel' / f'native{sysconfig.get_config_var("EXT_SUFFIX")}'
).exists():
    subprocess.run(
        [sys.executable, 'setup.py', '-q', 'build_ext', '--inplace'], cwd=HERE.parent, check=True
    )
