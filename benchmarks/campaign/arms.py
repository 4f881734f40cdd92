"""Arms that nobody has tuned anything to."""

import numpy as np

_AXES = {"x": "1 0 0", "y": "0 1 0", "z": "0 0 1"}
_DENSITY = 4.0  # kilograms in a metre of a link


def random_urdf(seed: int) -> str:
    """Three to seven joints. Some turn without end, slide, or have soft limits."""
    rng = np.random.default_rng(seed)
    count = 3 + seed % 5
    lengths = rng.uniform(0.6, 1.4, count) * np.linspace(1.4, 0.6, count) * rng.uniform(1.0, 1.6) / count
    elements, before = ['<link name="link0"/>'], 0.0
    for index, length in enumerate(lengths, 1):
        axis = "z" if index == 1 else "y" if index == 2 else str(rng.choice(list("xyyz")))
        kind = "continuous" if axis == "z" and rng.random() < 0.6 else "revolute"
        if index == 1 and count > 3 and rng.random() < 0.3:
            kind, axis = "prismatic", "y"
        elements += [_link(index, length, rng), _joint(index, kind, axis, before, rng)]
        before = length
    tool = f'<parent link="link{count}"/><child link="tool0"/><origin xyz="0 0 {before:.3f}"/>'
    elements += ['<link name="tool0"/>', f'<joint name="flange" type="fixed">{tool}</joint>']
    return "\n".join([f'<robot name="arm{seed}">', *elements, "</robot>\n"])


def _link(index: int, length: float, rng: np.random.Generator) -> str:
    width, solid = rng.uniform(0.04, 0.1), 0.8 * length
    box = f'<box size="{width:.3f} {0.7 * width:.3f} {solid:.3f}"/>'
    cylinder = f'<cylinder radius="{width / 2:.3f}" length="{solid:.3f}"/>'
    shape = f'<origin xyz="0 0 {length / 2:.3f}"/><geometry>{rng.choice([box, cylinder])}</geometry>'
    return f'<link name="link{index}">{_inertial(length)}<collision>{shape}</collision></link>'


def _inertial(length: float) -> str:
    """That of a rod."""
    mass = _DENSITY * length
    across = mass * length**2 / 12 + 1e-3
    inertia = f'<inertia ixx="{across:.5f}" iyy="{across:.5f}" izz="0.001" ixy="0" ixz="0" iyz="0"/>'
    return f'<inertial><origin xyz="0 0 {length / 2:.3f}"/><mass value="{mass:.3f}"/>{inertia}</inertial>'


def _joint(index: int, kind: str, axis: str, height: float, rng: np.random.Generator) -> str:
    low, high = rng.uniform(*((0.4, 1.0) if kind == "prismatic" else (1.0, 2.6)), 2) * (-1, 1)
    bounds = "" if kind == "continuous" else f'lower="{low:.2f}" upper="{high:.2f}" '
    limits = f'<limit {bounds}velocity="{rng.uniform(1, 3.2):.2f}" effort="100"/>'
    if kind == "revolute" and rng.random() < 0.3:
        soft = f'soft_lower_limit="{low + 0.15:.2f}" soft_upper_limit="{high - 0.15:.2f}"'
        limits += f'<safety_controller {soft} k_position="20" k_velocity="0"/>'
    links = f'<parent link="link{index - 1}"/><child link="link{index}"/>'
    place = f'<origin xyz="0 0 {height:.3f}"/><axis xyz="{_AXES[axis]}"/>'
    return f'<joint name="joint{index}" type="{kind}">{links}{place}{limits}</joint>'
