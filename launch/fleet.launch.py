"""A node for each of the robots /robot1 to /robotN, with one RViz view."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

CONFIG = Path(get_package_share_directory('mvoe_ros')) / 'config'
CLOCK = {'use_sim_time': LaunchConfiguration('use_sim_time')}


def robots(context: LaunchContext) -> list[Node]:
    count = LaunchConfiguration('robots').perform(context)
    if not count.isdecimal() or int(count) < 2:
        raise ValueError(f'robots must be a whole number, 2 or more, but is {count!r}')
    return [
        Node(
            package='mvoe_ros',
            executable='mvoe_node',
            namespace=f'robot{i + 1}',
            ros_arguments=['--params-file', LaunchConfiguration('params_file')],
            parameters=[CLOCK, {'fleet.enabled': True}],
            output='screen',
        )
        for i in range(int(count))
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = {
        'robots': ('4', 'How many robots'),
        'params_file': (str(CONFIG / 'fleet.yaml'), 'Parameters for every node'),
        'use_sim_time': ('false', 'Follow /clock'),
        'simulate': ('true', 'Simulate the robots. Set it to false where they are real'),
        'rviz': ('true', 'Start RViz 2'),
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in arguments.items()
            ),
            OpaqueFunction(function=robots),
            Node(
                package='mvoe_ros',
                executable='mvoe',
                arguments=['simulate', '--robots', LaunchConfiguration('robots')],
                condition=IfCondition(LaunchConfiguration('simulate')),
            ),
            Node(
                package='rviz2',
                executable='rviz2',
                namespace='robot1',
                arguments=['-d', str(CONFIG / 'mvoe.rviz')],
                parameters=[CLOCK],
                condition=IfCondition(LaunchConfiguration('rviz')),
            ),
        ]
    )
