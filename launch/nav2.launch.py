"""The node beside Nav2, and the server that a KeepoutFilter on `cspace_grid` needs."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from mvoe_ros.ros.launching import parameters_in

SHARE = Path(get_package_share_directory('mvoe_ros'))
SERVER = 'mvoe_filter_info_server'


def filter_info(context: LaunchContext) -> list[Node]:
    namespace = LaunchConfiguration('namespace').perform(context).strip('/')
    # A costmap resolves these names in its own namespace, so they must be absolute.
    prefix = f'/{namespace}' if namespace else ''
    topics = {
        'mask_topic': f'{prefix}/cspace_grid',
        'filter_info_topic': f'{prefix}/mvoe_filter_info',
    }
    clock = {'use_sim_time': LaunchConfiguration('use_sim_time')}
    if not clock['use_sim_time'].perform(context):
        given = parameters_in(LaunchConfiguration('params_file').perform(context), namespace)
        clock = {'use_sim_time': given.get('use_sim_time') is True}
    return [
        Node(
            package='nav2_map_server',
            executable='costmap_filter_info_server',
            name=SERVER,
            namespace=namespace,
            parameters=[clock, topics, {'type': 0, 'base': 0.0, 'multiplier': 1.0}],
        ),
        Node(
            package='nav2_lifecycle_manager',
            executable='lifecycle_manager',
            name='mvoe_lifecycle_manager',
            namespace=namespace,
            parameters=[clock, {'autostart': True, 'node_names': [SERVER]}],
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    node = PythonLaunchDescriptionSource(str(SHARE / 'launch' / 'mvoe.launch.py'))
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                'params_file',
                default_value=str(SHARE / 'config' / 'nav2.yaml'),
                description="The node's parameters",
            ),
            DeclareLaunchArgument('namespace', default_value=''),
            DeclareLaunchArgument(
                'use_sim_time', default_value='', description='Unset, the parameter file decides'
            ),
            DeclareLaunchArgument('required', default_value='true'),
            # Nav2's nodes come first, so that nothing is left running if it is not installed.
            OpaqueFunction(function=filter_info),
            IncludeLaunchDescription(node),
        ]
    )
