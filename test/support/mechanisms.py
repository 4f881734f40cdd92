"""Small URDFs for tests of self-collision, written from their links and joints."""

import numpy as np
import trimesh

from mhp_planner_ros import Scene, load_robot
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.safety.self_collision import exemptions


def words(values):
    return " ".join(map(str, values))


def collision(geometry, at):
    return f'<collision><origin xyz="{words(at)}"/><geometry>{geometry}</geometry></collision>'


def box(size, at=(0, 0, 0)):
    return collision(f'<box size="{words(size)}"/>', at)


def ball(radius, at=(0, 0, 0)):
    return collision(f'<sphere radius="{radius}"/>', at)


def mesh(path, *boxes):
    """One mesh of some boxes, each a size and a centre."""
    pieces = [trimesh.creation.box(size).apply_translation(at) for size, at in boxes]
    trimesh.util.concatenate(pieces).export(path)
    return collision(f'<mesh filename="{path}"/>', (0, 0, 0))


def link(name, parent, shapes="", at=(0, 0, 0), axis=(0, 0, 1), limits=(-3, 3), kind="revolute", mimic=""):
    """A link, and the joint `name_joint` that it hangs on."""
    return (
        f'<link name="{name}">{shapes}</link><joint name="{name}_joint" type="{kind}">'
        f'<parent link="{parent}"/><child link="{name}"/><origin xyz="{words(at)}"/><axis xyz="{words(axis)}"/>'
        f'<limit lower="{limits[0]}" upper="{limits[1]}" velocity="1" effort="50"/>{mimic}</joint>'
    )


def urdf_file(folder, *links, base=""):
    path = folder / "robot.urdf"
    path.write_text(f'<robot name="robot"><link name="base">{base}</link>{"".join(links)}</robot>')
    return path


def mechanism(folder, *links, base="", **keys):
    return load_robot({"urdf": str(urdf_file(folder, *links, base=base)), **keys})


def balancer(folder, rod_at):
    """A rod that hangs on a boom and follows its lean, above or in the turret."""
    mimic = '<mimic joint="boom_joint" multiplier="-0.2"/>'
    return mechanism(
        folder,
        link("turret", "base", box((0.7, 0.3, 0.4), (-0.1, 0, 0.2))),
        link("boom", "turret", box((0.1, 0.1, 0.8), (0, 0, 0.5)), (0.1, 0, 0.45), (0, 1, 0), (-0.5, 1.3)),
        link("rod", "boom", box((0.04, 0.04, 0.5), (0, 0, -0.25)), rod_at, (0, 1, 0), mimic=mimic),
        tool="boom",
    )


def seated_flange(folder, form):
    """A flange whose hub sits in its fork, two joints on. Its bar strikes the fork's post at a quarter turn."""
    plate = (0.1, 0.1, 0.1), (0, 0, -0.04)
    post = (0.04, 0.04, 0.4), (0, 0.4, 0)
    hub = (0.04, 0.04, 0.06), (0, 0, 0)
    bar = (0.5, 0.02, 0.02), (0.25, 0, 0.1)
    if form == "meshes":
        fork = mesh(folder / "fork.stl", plate, post)
        flange = mesh(folder / "flange.stl", hub, bar)
    else:
        fork = box(*plate) + box(*post)
        flange = box(*hub) + box(*bar)
    return mechanism(
        folder,
        link("fork", "base", fork),
        link("knuckle", "fork", axis=(0, 1, 0), limits=(-0.1, 0.1)),
        link("flange", "knuckle", flange),
    )


def checker_of(robot, margin=0.01):
    return Checker(robot.model, Scene.of({}), 0.01, margin)


def is_free(robot, q, margin=0.01):
    return checker_of(robot, margin).is_free(np.array(q, float))


def exemption(robot, *names):
    """The record of two links; or None."""
    return next((each for each in exemptions(robot) if {each.link, each.against} == set(names)), None)
