"""The node, with RViz if asked."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

CONFIG = Path(get_package_share_directory('mvoe_ros')) / 'config'


def nodes(context: LaunchContext) -> list[Node]:
    namespace, simulated = LaunchConfiguration('namespace'), LaunchConfiguration('use_sim_time')
    clock = [{'use_sim_time': simulated}] if simulated.perform(context) else []
    # RViz comes first, so that nothing is left running if it is not installed.
    return [
        Node(
            package='rviz2',
            executable='rviz2',
            namespace=namespace,
            arguments=['-d', str(CONFIG / 'mvoe.rviz')],
            parameters=clock,
            condition=IfCondition(LaunchConfiguration('rviz')),
        ),
        Node(
            package='mvoe_ros',
            executable='mvoe_node',
            namespace=namespace,
            # Given as an argument, a missing file ends the node; launch would only warn.
            ros_arguments=['--params-file', LaunchConfiguration('params_file')],
            parameters=clock,
            output='screen',
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument('namespace', default_value='', description="The robot's"),
            DeclareLaunchArgument('params_file', default_value=str(CONFIG / 'mvoe.yaml')),
            DeclareLaunchArgument(
                'use_sim_time', default_value='', description='Unset, the parameter file decides'
            ),
            DeclareLaunchArgument('rviz', default_value='false', description='Start RViz 2'),
            OpaqueFunction(function=nodes),
        ]
    )
