"""A node for each of the robots /robot1 to /robotN, with one RViz view."""

import shutil
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, SetParameter

from launch import LaunchContext, LaunchDescription

SHARE = Path(get_package_share_directory('mvoe_ros'))


def robots(context: LaunchContext) -> list[IncludeLaunchDescription]:
    count, rviz = (LaunchConfiguration(name).perform(context) for name in ('robots', 'rviz'))
    if not count.isdecimal() or int(count) < 2:
        raise ValueError(f'robots must be a whole number, 2 or more, but is {count!r}')
    return [
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(SHARE / 'launch' / 'mvoe.launch.py')),
            launch_arguments=[('namespace', f'robot{i + 1}'), ('rviz', 'false' if i else rviz)],
        )
        for i in range(int(count))
    ]


def simulator(context: LaunchContext) -> list[Node]:
    remap = IfCondition(LaunchConfiguration('remap_tf')).evaluate(context)
    return [
        Node(
            package='mvoe_ros',
            executable='mvoe',
            arguments=['simulate', '--robots', LaunchConfiguration('robots')],
            # RViz runs in the first robot's namespace.
            remappings=[('/tf_static', '/robot1/tf_static')] if remap else [],
        )
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument('robots', default_value='4', description='How many'),
            DeclareLaunchArgument('params_file', default_value=str(SHARE / 'config/fleet.yaml')),
            DeclareLaunchArgument(
                'simulate', default_value='true', description='False where the robots are real'
            ),
            DeclareLaunchArgument('rviz', default_value=str(bool(shutil.which('rviz2'))).lower()),
            DeclareLaunchArgument(
                'remap_tf', default_value='false', description="Read the namespace's own tf"
            ),
            SetParameter('fleet.enabled', True),
            OpaqueFunction(function=robots),
            OpaqueFunction(
                function=simulator, condition=IfCondition(LaunchConfiguration('simulate'))
            ),
        ]
    )
