"""The robot's parts and frames, from `robot_description` and `joint_states`."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mvoe_ros.context.report import Refused, Report, and_more
from mvoe_ros.files.background import Job
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Unresolved
from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import compose
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.solid import moved
from mvoe_ros.markers import primitives
from mvoe_ros.reach.sweeps import balls
from mvoe_ros.robot.fitting import fitted
from mvoe_ros.robot.parts import Parts
from mvoe_ros.robot.urdf import joint_states
from mvoe_ros.robot.urdf.links_in_tf import FreeJoints, frame_prefix
from mvoe_ros.robot.urdf.loader import read_model
from mvoe_ros.robot.urdf.model import Model

TOPIC = 'robot_description'
# Metres within which a part is the same at any value of its joint, as a wheel is.
_ROUND = 0.004


class Loaded(NamedTuple):
    """A model, and the joints whose values bear on its shape, and on its frames."""

    model: Model
    shaping: list[str]
    placing: list[str]


class Description:
    """`parts` are in the robot's own frame. They are the last good ones, or None."""

    def __init__(self, context: Context) -> None:
        self.joints = joint_states.JointStates(context)
        self.parts: Parts | None = None
        self._context = context
        self._text: bytes | Refused | None = None
        self._job: tuple[object, Job[Loaded]] | None = None
        self._built_for: object = None
        self._placed_for: object = None
        self._free_joints = FreeJoints(context.frames)

    @property
    def heard(self) -> bool:
        """Whether a description has come."""
        return self._text is not None

    @property
    def error(self) -> str:
        """Why the description that is to give the robot's shape cannot be read, or nothing."""
        is_needed = self._job is not None and self._job[0] == (self._text, True)
        return self._job[1].error if self._job and is_needed else ''

    @property
    def needs_joints(self) -> bool:
        """Whether joint states are worth listening to."""
        return bool(self._job and self._job[1].result and self._job[1].result.placing)

    def receive(self, message: bytes | Refused) -> None:
        """Take the text of a URDF."""
        self._text = message

    def update(self, shapes_robot: bool, report: Report) -> None:
        """Bring all up to date. Unless it `shapes_robot`, it only places sensors, in silence."""
        settings, text = self._context.settings, self._text
        if text is None or not (shapes_robot or settings.obstacle_topics):
            return
        if isinstance(text, Refused):
            report.faults += [f'{TOPIC}: {text}'] * shapes_robot
            return
        if self._job is None or (self._job[1].done and self._job[0] != (text, shapes_robot)):
            wait = self._context.waits_for_files
            job = Job(load, text, settings.package_dirs, shapes_robot, wait=wait)
            self._job = (text, shapes_robot), job
        wanted, job = self._job
        if not (job.done and job.result and wanted == (text, shapes_robot)):
            why = job.error.removeprefix(f'{TOPIC}: ') if job.done else ''
            report.faults += [f'{TOPIC}: {why or "it is being read"}'] * shapes_robot
            return
        prefix = frame_prefix(job.result.model, self._context.frames)
        self._place_frames(job.result, prefix)
        if shapes_robot:
            try:
                self._shape(job.result, prefix, report)
            except Unresolved as why:
                report.faults.append(f'{TOPIC}: {why}')

    def _place_frames(self, loaded: Loaded, prefix: str) -> None:
        """A joint that is unknown or stale places nothing, so that what it carries is a fault."""
        model, given = loaded.model, self.joints.fresh(loaded.placing)
        if self._placed_for != (state := (model, given, prefix)):
            self._placed_for, values = state, model.values(given)
            frames = [Transform(m[:, :3], m[:, 3]) for m in model.motions(values)]
            links = [
                (
                    prefix + j.parent,
                    prefix + j.child,
                    frames[model.link_rows[j.parent]].inverse().after(frames[i + 1]),
                )
                for i, j in enumerate(model.joints)
                if not (np.isnan(values[i]) or j.is_free)
            ]
            self._context.frames.give(TOPIC, links)

    def _shape(self, loaded: Loaded, prefix: str, report: Report) -> None:
        frames, settings = self._context.frames, self._context.settings
        model = self._free_joints.placed(loaded.model, prefix)
        turning = {joint.name for joint in model.joints if joint.kind == 'turns'}
        given, changes = self.joints.read(loaded.shaping, turning, report)
        values, mount = model.values(given), None
        if (base := model.link_rows.get(frames.base.removeprefix(prefix))) is not None:
            values[model.carries[:, base] & np.isnan(values)] = 0.0
        elif (route := frames.mount(prefix + model.root)) is not None:
            mount = compose(frames.fresh(route))
        else:
            raise Unresolved(
                f'base_frame {frames.base!r} is none of its links, and TF does not join it to the '
                f'root, {model.root!r}'
            )
        report.warnings += [f'{TOPIC}: {line}' for line in model.warnings]
        unknown = np.isnan(values)
        names = [
            j.name
            for j, no in zip(model.joints, unknown, strict=True)
            if no and j.name in loaded.shaping
        ]
        if names:
            report.warnings.append(
                f'{joint_states.TOPIC}: {and_more(repr(names[0]), len(names))} has no value, and '
                'is covered over its whole range'
            )
        steps = np.nan_to_num(model.values(changes) - model.values(dict.fromkeys(changes, 0.0)))
        state = model, values.tobytes(), steps.tobytes(), mount and mount.fingerprint(), settings
        if self._built_for != state:
            self._built_for = state
            self.parts = parts_of(
                model, values, settings.robot_max_ellipsoids, mount or base or 0, steps
            )


def parts_of(
    model: Model, values: Floats, most: int, base: Transform | int = 0, steps: Floats | None = None
) -> Parts:
    """Return the parts, larger by what the joints' `steps` move them, and merged into `most`.

    `base` is the row of the link that they are wanted in, or the transform from the root to that.
    """
    motions, solids = model.motions(values), model.solids(values)
    if steps is not None and steps.any():
        solids += balls(model.strays(solids, motions, steps), 3)
    links = [Transform(each[:, :3], each[:, 3]) for each in motions]
    to_base = base if isinstance(base, Transform) else links[base].inverse()
    solids, drawn = moved(solids, *to_base), []
    for i, is_swept in enumerate(model.moved_by(np.isnan(values))):
        element = model.elements[i]
        rows = primitives.moved(
            element.drawn, *to_base.after(links[model.link_rows[element.link]])
        )
        if is_swept and element.kind != 'cylinder':
            rows = fitted(solids[i : i + 1], rows['rotation'][:1], False)
        rows['key'] = i
        drawn.append(rows)
    return Parts(np.concatenate(drawn), most, solids)


def load(text: bytes, package_dirs: Sequence[str], with_shapes: bool) -> Loaded:
    """Read a description, and find the joints that matter."""
    model = read_model(text, TOPIC, package_dirs, None, with_shapes)
    moving = [joint for joint in model.joints if joint.kind != 'fixed']
    middle = {joint.name: sum(joint.limits) / 2 for joint in moving}
    count, compass = len(model.elements), np.array([*product((-1, -0.4, 0.3, 1), repeat=3)])
    directions = np.tile(compass / np.linalg.norm(compass, axis=1, keepdims=True), (count, 1))

    def reach(values: dict[str, float]) -> Floats:
        return np.asarray(
            model.parts(values)[np.arange(count).repeat(len(compass))].support(directions)
        )

    shaping, still = set(), reach(middle)
    for joint in moving:
        others = {n: v for n, v in middle.items() if n not in (joint.name, joint.leader)}
        is_last = not any(
            model.carries[model.link_rows[joint.child] - 1, model.link_rows[j.child]]
            for j in moving
            if j is not joint
        )
        if count and (not is_last or (reach(others) - still).max() > _ROUND):
            shaping |= {joint.name, joint.leader} - {''}
    names, parents = [joint.name for joint in moving], {joint.parent for joint in model.joints}
    placing = [j.name for j in moving if j.name in shaping or j.child in parents or not count]
    return Loaded(model, [name for name in names if name in shaping], placing)
