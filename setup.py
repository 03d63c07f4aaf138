from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
# Never a hard requirement: on a robot these wheels would shadow the installed ROS.
ROS_WHEELS = [
    line
    for line in (HERE / 'requirements' / 'jazzy.txt').read_text().splitlines()
    if line and not line.startswith('#')
]

setup(
    name='mvoe_ros',
    version='0.2.0',
    description='Configuration-space obstacles as minimum-volume ellipsoids, for ROS 2',
    maintainer='mvoe_ros maintainers',
    maintainer_email='maintainers@mvoe-ros.example',
    license='Apache-2.0',
    packages=find_packages(include=['mvoe_ros', 'mvoe_ros.*']),
    package_data={'mvoe_ros': ['py.typed']},
    data_files=[
        ('share/ament_index/resource_index/packages', ['resource/mvoe_ros']),
        ('share/mvoe_ros', ['package.xml']),
        ('share/mvoe_ros/launch', glob('launch/*.launch.py')),
        ('share/mvoe_ros/config', glob('config/*')),
    ],
    install_requires=['numpy>=1.21', 'scipy>=1.8', 'PyYAML>=5.4'],
    extras_require={
        'plot': ['matplotlib>=3.5'],
        'ros': ROS_WHEELS,
        'sdp': ['cvxpy>=1.4'],
        'test': ['pytest'],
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
