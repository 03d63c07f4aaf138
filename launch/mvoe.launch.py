"""The node, with RViz if asked."""

from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    config = PathJoinSubstitution([FindPackageShare('mvoe_ros'), 'config'])
    namespace = LaunchConfiguration('namespace')
    clock = {'use_sim_time': LaunchConfiguration('use_sim_time')}
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                'namespace', default_value='', description="The robot's namespace"
            ),
            DeclareLaunchArgument(
                'params_file',
                default_value=PathJoinSubstitution([config, 'mvoe.yaml']),
                description="The node's parameters",
            ),
            DeclareLaunchArgument(
                'use_sim_time', default_value='false', description='Follow /clock'
            ),
            DeclareLaunchArgument('rviz', default_value='false', description='Start RViz 2'),
            Node(
                package='mvoe_ros',
                executable='mvoe_node',
                namespace=namespace,
                # Given as an argument, a missing file ends the node; launch would only warn.
                ros_arguments=['--params-file', LaunchConfiguration('params_file')],
                parameters=[clock],
                output='screen',
            ),
            Node(
                package='rviz2',
                executable='rviz2',
                namespace=namespace,
                arguments=['-d', PathJoinSubstitution([config, 'mvoe.rviz'])],
                parameters=[clock],
                condition=IfCondition(LaunchConfiguration('rviz')),
            ),
        ]
    )
