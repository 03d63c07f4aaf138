"""The node, the built-in moving scene, and RViz where that is installed."""

import shutil
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from mvoe_ros.ros.launching import TF_IN_NAMESPACE

CONFIG = Path(get_package_share_directory('mvoe_ros')) / 'config'


def simulator(context: LaunchContext) -> list[Node]:
    remap = IfCondition(LaunchConfiguration('remap_tf')).evaluate(context)
    return [
        Node(
            package='mvoe_ros',
            executable='mvoe',
            arguments=['simulate'],
            namespace=LaunchConfiguration('namespace'),
            remappings=TF_IN_NAMESPACE if remap else [],
        )
    ]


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
            DeclareLaunchArgument(
                'remap_tf', default_value='true', description="Keeps a real robot's TF out"
            ),
            DeclareLaunchArgument('params_file', default_value=str(CONFIG / 'demo.yaml')),
            IncludeLaunchDescription(node),
            OpaqueFunction(function=simulator),
        ]
    )
