"""What the launch files work out, and the blocks for Nav2."""

from pathlib import Path

import pytest
import yaml
from manual import ROOT

from mvoe_ros.ros.launching import parameters_in, rviz_arguments


@pytest.mark.parametrize(
    ('text', 'frame'),
    [
        ('/**/mvoe: {ros__parameters: {fixed_frame: /odom}}', 'odom'),
        ('/**: {ros__parameters: {fixed_frame: odom}}', 'odom'),
        ('a: {b: {mvoe: {ros__parameters: {fixed_frame: odom}}}}', 'odom'),
        ('/*/b/mvoe: {ros__parameters: {fixed_frame: odom}}', 'odom'),
        ('/*/mvoe: {ros__parameters: {fixed_frame: odom}}', 'map'),
        ('mvoe: {ros__parameters: {fixed_frame: odom}}', 'map'),
        ('/**/other: {ros__parameters: {fixed_frame: odom}}', 'map'),
        ('{', 'map'),
    ],
)
def test_rviz_gets_the_fixed_frame_that_the_node_will(tmp_path, text, frame):
    (tmp_path / 'my.yaml').write_text(text)
    given = parameters_in(str(tmp_path / 'my.yaml'), '/a/b')
    assert rviz_arguments(given, Path('view')) == ['-d', 'view', '-f', frame]


@pytest.mark.parametrize('costmap', ['global_costmap', 'local_costmap'])
@pytest.mark.parametrize('name', ['nav2.yaml', 'nav2_guard.yaml'])
def test_nav2_gets_the_obstacles_before_inflation_and_waits_for_the_pulse(costmap, name):
    tree = yaml.safe_load((ROOT / 'config' / name).read_text())
    given = tree[costmap][costmap]['ros__parameters']
    grid, alive, *_, last = given['plugins']
    assert (given[grid]['map_topic'], last) == ('/obstacle_grid', 'inflation_layer')
    assert given['use_maximum']
    pulse = given[alive][given[alive]['observation_sources']]
    assert (pulse['topic'], pulse['expected_update_rate']) == ('/obstacle_grid_alive', 0.5)
    low, high = tree['/**/mvoe']['ros__parameters']['height_band']
    assert low < 0 < high


def test_a_launch_fails_with_a_node_that_it_requires(tmp_path):
    pytest.importorskip('launch_ros')
    from ament_index_python.packages import get_packages_with_prefixes
    from launch.actions import IncludeLaunchDescription
    from launch.launch_description_sources import PythonLaunchDescriptionSource

    from launch import LaunchDescription, LaunchService

    if 'mvoe_ros' not in get_packages_with_prefixes():
        pytest.skip('mvoe_ros is not in a sourced workspace')
    source = PythonLaunchDescriptionSource(str(ROOT / 'launch' / 'mvoe.launch.py'))
    arguments = {'params_file': str(tmp_path / 'absent.yaml'), 'required': 'true'}
    service = LaunchService()
    included = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    service.include_launch_description(LaunchDescription([included]))
    assert service.run() == 1
