"""The node, the built-in moving scene, and RViz where that is installed."""

import shutil
from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    node = PythonLaunchDescriptionSource(str(Path(__file__).with_name('mvoe.launch.py')))
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                'namespace',
                default_value='mvoe_demo',
                description="Keeps the simulated odom and plan off a real robot's topics",
            ),
            DeclareLaunchArgument('rviz', default_value=str(bool(shutil.which('rviz2'))).lower()),
            IncludeLaunchDescription(node),
            Node(
                package='mvoe_ros',
                executable='mvoe',
                arguments=['simulate'],
                namespace=LaunchConfiguration('namespace'),
            ),
        ]
    )
