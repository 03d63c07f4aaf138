"""What TF adds to a URDF: the prefix of its frames, and where its free joints are."""

from mvoe_ros.frames.link import Unresolved
from mvoe_ros.frames.tree import Frames, compose
from mvoe_ros.robot.urdf.model import Model


def frame_prefix(model: Model, frames: Frames) -> str:
    """Return what robot_state_publisher's frame_prefix has put before each link's name.

    That is a start of base_frame. One that does not end in a slash may be a mere part of a name,
    so TF has to bear it out.
    """
    base = frames.base
    if base in model.link_rows or frames.mount(model.root) is not None:
        return ''
    for prefix in (base[:end] for end in range(1, len(base))):
        is_link = base.removeprefix(prefix) in model.link_rows
        if is_link and prefix.endswith('/'):
            return prefix
        names = model.link_rows if is_link else [model.root]
        if any(frames.is_in_tf(prefix + name) for name in names if prefix + name != base):
            return prefix
    return ''


class FreeJoints:
    """A floating or a planar joint has no joint state, so only TF can say where it is."""

    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        self._placed: tuple[object, Model] | None = None

    def placed(self, model: Model, prefix: str) -> Model:
        """Return the model with its free joints where TF has them. Raises Unresolved.

        Beyond a free joint that carries the robot is the world, which is no part of the robot.
        """
        if not any(joint.is_free for joint in model.joints):
            return model
        frames, joints, elements = self._frames, list(model.joints), model.elements
        base = model.link_rows.get(frames.base.removeprefix(prefix), 0)
        for i, joint in enumerate(model.joints):
            carried = [e for e in elements if model.carries[i, model.link_rows[e.link]]]
            if joint.is_free and model.carries[i, base]:
                elements = carried
            elif joint.is_free and carried:
                route = frames.route(prefix + joint.child, prefix + joint.parent)
                joints[i] = joint._replace(origin=compose(frames.fresh(route)))
        if not elements:
            raise Unresolved(f'no link that rides with {frames.base!r} has collision geometry')
        state = model, prefix, [joint.origin.fingerprint() for joint in joints if joint.is_free]
        if not (self._placed and self._placed[0] == state):
            self._placed = state, Model(model.root, joints, elements, model.warnings)
        return self._placed[1]
