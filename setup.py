import io
import os
import shutil
import sys
import sysconfig
from contextlib import redirect_stderr
from glob import glob
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

HERE = Path(__file__).parent
# Never a hard requirement: on a robot these wheels would shadow the installed ROS.
ROS_WHEELS = [
    line
    for line in (HERE / 'requirements' / 'jazzy.txt').read_text().splitlines()
    if line and not line.startswith('#')
]
URDF = ['urdfdom-py>=1.2', 'pycollada>=0.7']

KERNEL = Extension(
    'mvoe_ros.kernel.native',
    ['mvoe_ros/kernel/native.pyx'],
    depends=glob('mvoe_ros/kernel/*.pxi'),
    # No fast-math and no fused operations: the bounds on rounding must hold on every machine.
    extra_compile_args=['-O3', '-g0', '-fno-math-errno', '-ffp-contract=off'],
)


class BuildKernel(build_ext):
    """Names what is missing in one line, and keeps the generated C out of the source."""

    def run(self):
        compiler = (os.environ.get('CC') or sysconfig.get_config_var('CC') or 'cc').split()[0]
        headers = Path(sysconfig.get_paths()['include'], 'Python.h')
        if not (shutil.which(compiler) and headers.exists()):
            sys.exit('mvoe_ros: install a C compiler and Python.h: apt install gcc python3-dev')
        try:
            from Cython.Build import cythonize
        except ImportError:
            sys.exit('mvoe_ros: install Cython: apt install cython3, or pip install Cython')
        # Newer Cython asks for `noexcept` on each function, but Humble's does not know the word.
        said = io.StringIO()
        try:
            with redirect_stderr(said):
                (generated,) = cythonize([KERNEL], build_dir=self.build_temp, quiet=True)
        finally:
            lines = said.getvalue().splitlines(keepends=True)
            sys.stderr.writelines(line for line in lines if 'Implicit noexcept' not in line)
        self.extensions[0].sources = generated.sources
        super().run()


setup(
    name='mvoe_ros',
    version='0.3.0',
    description='Configuration-space obstacles as minimum-volume ellipsoids, for ROS 2',
    maintainer='mvoe_ros maintainers',
    maintainer_email='maintainers@mvoe-ros.example',
    license='Apache-2.0',
    packages=find_packages(include=['mvoe_ros', 'mvoe_ros.*']),
    package_data={'mvoe_ros': ['py.typed'], 'mvoe_ros.kernel': ['*.pyi']},
    ext_modules=[KERNEL],
    cmdclass={'build_ext': BuildKernel},
    data_files=[
        ('share/ament_index/resource_index/packages', ['resource/mvoe_ros']),
        ('share/mvoe_ros', ['package.xml']),
        ('share/mvoe_ros/hook', ['resource/mvoe_path.dsv']),
        ('share/mvoe_ros/launch', glob('launch/*.launch.py')),
        ('share/mvoe_ros/config', glob('config/*')),
    ],
    install_requires=['numpy>=1.21', 'scipy>=1.8', 'PyYAML>=5.4'],
    extras_require={
        'plot': ['matplotlib>=3.5'],
        'replay': ['rosbags>=0.11', 'matplotlib>=3.6', *URDF],
        'ros': ROS_WHEELS + URDF,
        'sdp': ['cvxpy>=1.4'],
        'test': ['pytest'],
        'urdf': URDF,
    },
    python_requires='>=3.10',
    zip_safe=False,
    entry_points={
        'console_scripts': [
            'mvoe = mvoe_ros.cli.main:main',
            'mvoe_node = mvoe_ros.ros.run:main',
        ],
    },
)
