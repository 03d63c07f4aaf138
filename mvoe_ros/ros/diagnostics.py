"""Tells people why the robot is not safe: on /diagnostics, and in a throttled log."""

import math
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from mvoe_ros.context.report import Report
from mvoe_ros.messages.readers import RELIABLE
from mvoe_ros.ros.transport.publication import Publication
from mvoe_ros.ros.typed_messages import diagnostics_message
from mvoe_ros.verdicts.snapshot import Snapshot

_REPEAT = 1.0
_LEAST_PAUSE = 0.08
_LOG_PAUSE = 2.0


class Status:
    """Sends a report when its lines change, and once a second."""

    def __init__(self, node: Node) -> None:
        self._log, self._name = node.get_logger(), node.get_fully_qualified_name()
        self._publication = Publication(
            node, DiagnosticArray, '/diagnostics', _REPEAT, qos=RELIABLE
        )
        self._logged: object = None
        self._logged_at = -math.inf

    def publish(
        self, snapshot: Snapshot, warnings: list[str], step_time: float, now: float, stamp: int
    ) -> None:
        """Report on `snapshot`, with further `warnings` and the last step in seconds."""
        report = snapshot.report
        # What the guard and the plan meet changes all the time, and would flood the log.
        passing = [line for line in warnings if line.startswith(('guard:', 'plan:'))]
        lasting = [*(line for line in warnings if line not in passing), *report.warnings]
        # What limits the robot now comes first.
        limits = [*_contact(snapshot), *passing]
        warnings = [*limits, *lasting]

        def build() -> DiagnosticArray:
            figures = {**report.figures, 'clearance': snapshot.nearest[1], 'step time': step_time}
            full = replace(report, warnings=warnings, figures=figures)
            return diagnostics_message(full, self._name, stamp, is_limited=bool(limits))

        self._publication.offer((report.faults, warnings), build, now, _LEAST_PAUSE)
        self._write_log(Report(report.faults, lasting), now)

    def _write_log(self, report: Report, now: float) -> None:
        state = report.faults, report.warnings
        if state == self._logged or now - self._logged_at < _LOG_PAUSE:
            return
        self._logged, self._logged_at = state, now
        if report.faults or report.warnings:
            head = 'not valid' if report.faults else 'valid, but'
            self._log.warning(f'{head}: {"; ".join(report.faults + report.warnings)}'[:2000])
        else:
            self._log.info('valid: every input is understood and fresh')


def _contact(snapshot: Snapshot) -> list[str]:
    if snapshot.safe or not snapshot.valid or snapshot.configuration is None:
        return []
    layer, row = snapshot.configuration.obstacles, snapshot.nearest[0]
    line = 'not safe: the robot touches an obstacle, or is within safety_margin of it'
    return list(filter(None, (f'{line} ({layer.describe(row)})', layer.member(row).advice)))
