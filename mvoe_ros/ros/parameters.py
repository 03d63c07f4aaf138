"""Declares the settings as ROS parameters, and checks every change before it takes effect."""

from dataclasses import Field
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from mvoe_ros.context.settings import PARAMETERS, Settings, unknown_parameter
from mvoe_ros.verdicts.world import World


def declare(node: Node) -> Settings:
    """Declare every parameter, and return their values. A ValueError names a bad one."""
    # rclpy has no public way to list what the user gave, and its own refusals are hard to read.
    given = {name: p.value for name, p in node._parameter_overrides.items() if p.value is not None}
    settings = Settings().changed({name: given[name] for name in PARAMETERS if name in given})
    for name, field in PARAMETERS.items():
        default = None if field.default == () else field.default
        node.declare_parameter(name, default, _descriptor(field))
    # rclpy keeps quiet about a misspelt name, which would leave a margin at zero.
    for name in given:
        if not node.has_parameter(name) and not name.startswith('qos_overrides'):
            node.get_logger().warning(unknown_parameter(name, ' has no effect'))
    return settings


def follow(node: Node, world: World) -> None:
    """Give the world each good change, and refuse a bad one with its reason."""

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        values = {p.name: p.value for p in parameters if p.name in PARAMETERS}
        if values:
            # Setting scene_file, even to the same name, reads the file again.
            try:
                world.configure(world.settings.changed(values), 'scene_file' in values)
            except ValueError as why:
                return SetParametersResult(successful=False, reason=str(why))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _descriptor(field: Field[Any]) -> ParameterDescriptor:
    rules = field.metadata
    # Dynamic typing lets 1 stand for 1.0; Settings checks the types.
    descriptor = ParameterDescriptor(
        description=rules['description'], dynamic_typing=True, read_only=rules.get('fixed', False)
    )
    if 'choices' in rules:
        descriptor.additional_constraints = f'One of: {", ".join(map(str, rules["choices"]))}'
    if 'within' in rules:
        low, high = rules['within']
        if isinstance(field.default, float):
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
        elif isinstance(field.default, int):
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            descriptor.additional_constraints = f'Each from {low:g} to {high:g}'
    return descriptor
