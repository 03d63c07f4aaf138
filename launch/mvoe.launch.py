"""The node, with RViz if asked."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from mvoe_ros.ros.launching import TF_IN_NAMESPACE, parameters_in, rviz_arguments

CONFIG = Path(get_package_share_directory('mvoe_ros')) / 'config'


def end_launch(event: ProcessExited, context: LaunchContext) -> list[Shutdown]:
    """End the launch with the node. Only an exception gives it a status other than 0."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f'the mvoe node has failed, with status {event.returncode}')
    return [Shutdown(reason='the mvoe node has ended')]


def nodes(context: LaunchContext) -> list[Node]:
    namespace, file, simulated = (
        LaunchConfiguration(name).perform(context)
        for name in ('namespace', 'params_file', 'use_sim_time')
    )
    remap, required = (
        IfCondition(LaunchConfiguration(name)).evaluate(context)
        for name in ('remap_tf', 'required')
    )
    given, remappings = parameters_in(file, namespace), TF_IN_NAMESPACE if remap else []
    commands = [(name, LaunchConfiguration(name)) for name in ('cmd_vel_in', 'cmd_vel_out')]
    clock = {'use_sim_time': LaunchConfiguration('use_sim_time')} if simulated else {}
    # RViz comes first, so that nothing is left running if it is not installed.
    return [
        Node(
            package='rviz2',
            executable='rviz2',
            namespace=namespace,
            arguments=rviz_arguments(given, CONFIG / 'mvoe.rviz'),
            parameters=[clock or {'use_sim_time': given.get('use_sim_time') is True}],
            remappings=remappings,
            condition=IfCondition(LaunchConfiguration('rviz')),
        ),
        Node(
            package='mvoe_ros',
            executable='mvoe_node',
            namespace=namespace,
            # Given as an argument, a missing file ends the node; launch would only warn.
            ros_arguments=['--params-file', file],
            parameters=[clock] if clock else [],
            remappings=remappings + commands,
            output='screen',
            on_exit=end_launch if required else None,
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
            DeclareLaunchArgument(
                'remap_tf', default_value='false', description="Read the namespace's own tf"
            ),
            DeclareLaunchArgument(
                'required', default_value='false', description='End the launch when the node ends'
            ),
            DeclareLaunchArgument(
                'cmd_vel_in', default_value='cmd_vel_in', description="The driver's"
            ),
            DeclareLaunchArgument(
                'cmd_vel_out', default_value='cmd_vel_out', description="The base's"
            ),
            DeclareLaunchArgument('rviz', default_value='false', description='Start RViz 2'),
            OpaqueFunction(function=nodes),
        ]
    )
