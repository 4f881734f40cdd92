"""The package's shape, as docs/explanation/architecture.md gives it."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import mhp_planner_ros

PACKAGE = Path(mhp_planner_ros.__file__).parent
TESTS = Path(__file__).parent
FOLDERS = [PACKAGE, *(path.parent for path in PACKAGE.glob("*/**/__init__.py"))]
ROS = re.compile(r"rclpy|launch|launch_ros|tf2_ros|\w+_(msgs|srvs|interfaces)")
GATE_S_OWN = ("Pair", "ClosePair", "Relaxation", "Clearance", "Rules", "Verdict")


def layers():
    """The top-level parts, from the top down, in the order of the page's table."""
    table = (TESTS.parent / "docs/explanation/architecture.md").read_text().partition("## The package")[2]
    cells = re.findall(r"^\| (`[^|]+) \|", table, re.MULTILINE)[1:]
    return [name for cell in cells for name in re.findall(r"`(\w+)", cell)]


def imports_of(part):
    """All that a part imports, inside functions too, with the file that does."""
    for file in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((alias.name.split("."), file) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, file
                yield from (([*node.module.split("."), alias.name], file) for alias in node.names)


def test_the_page_lists_every_part():
    parts = {path.stem for path in PACKAGE.glob("*.py")} | {f.name for f in FOLDERS if f.parent == PACKAGE}
    assert sorted(layers()) == sorted(parts - {"__init__"})


@pytest.mark.parametrize("part", layers())
def test_imports_point_down(part):
    below = layers()[layers().index(part) :]
    for name, file in imports_of(part):
        assert name[0] != PACKAGE.name or name[1] in below, f"{file} imports {name[1]}"
        assert part in ("cli", "ros") or not ROS.fullmatch(name[0]), f"{file} imports ROS"
        assert part == "simulation" or not name[0].startswith("pybullet"), f"{file} imports PyBullet"


def module_of(name):
    """The file that an imported name is in, such as `["robot", "urdf", "__init__"]`."""
    path = PACKAGE.parent.joinpath(*name)
    if path.with_suffix(".py").is_file():
        return name[1:]
    if (path / "__init__.py").is_file():
        return [*name[1:], "__init__"]
    return module_of(name[:-1])


def imports_between_siblings(part):
    """For each file or folder in a part, at any depth, the others in the same folder that it imports."""
    graph = defaultdict(set)
    for name, file in imports_of(part):
        if name[:2] != [PACKAGE.name, part]:
            continue
        importer = file.relative_to(PACKAGE).with_suffix("").parts
        imported = module_of(name)
        for depth, (ours, theirs) in enumerate(zip(importer, imported), 1):
            if ours != theirs:
                graph["/".join(importer[:depth])].add("/".join(imported[:depth]))
                break
    return graph


@pytest.mark.parametrize("part", layers())
def test_no_imports_run_in_a_circle_inside_a_part(part):
    graph = imports_between_siblings(part)
    order = list(TopologicalSorter(graph).static_order())  # a CycleError names the circle
    assert set(graph) <= set(order)


def nodes_outside_safety():
    for file in PACKAGE.rglob("*.py"):
        if (path := file.relative_to(PACKAGE)).parts[0] != "safety":
            yield from ((path.as_posix(), node) for node in ast.walk(ast.parse(file.read_text())))


def name_of(node):
    """The last name in `a.b` or `b`."""
    return getattr(node, "attr", None) or getattr(node, "id", None)


def loosens_the_gate(node):
    """Whether it builds a part of the gate's rules, gives a robot other pairs, or reads the gate's checkers."""
    if isinstance(node, ast.Attribute):
        return node.attr in ("checkers", "clearance") and name_of(node.value) == "rules"
    if not isinstance(node, ast.Call):
        return False
    if name_of(node.func) in ("replace", "_replace", "Robot"):
        return any(each.arg in ("pairs", "touch_depth", "relaxations", "checkers") for each in node.keywords)
    return name_of(node.func) in GATE_S_OWN


def sets_margins(node):
    """Whether it assigns to an object's table of margins, to an entry of that, or to its exceptions."""
    if not isinstance(getattr(node, "ctx", None), ast.Store):
        return False
    while isinstance(node, ast.Subscript):
        node = node.value
    return isinstance(node, ast.Attribute) and node.attr in ("margins", "relaxations", "touch_depth")


def test_only_safety_makes_the_gate_s_rules_and_exceptions():
    files = {file for file, node in nodes_outside_safety() if loosens_the_gate(node)}
    assert files <= {
        "cell/assessment.py",  # lists the exceptions of rules that judge no motion
        "simulation/merged_links.py",  # a robot for PyBullet, and not for the planner
    }


def test_outside_safety_motions_are_judged_only_by_the_verifier():
    behind_it = {"commit", "stop", "check", "check_whole", "check_stretches"}
    for part in set(layers()) - {"safety"}:
        for name, file in imports_of(part):
            assert name[1:3] != ["safety", "gate"] or name[-1] not in behind_it, f"{file} imports {name[-1]}"


def test_outside_safety_a_checker_s_margins_are_set_only_where_the_gate_never_sees_them():
    files = {file for file, node in nodes_outside_safety() if sets_margins(node)}
    assert files <= {
        "collision/checker.py",  # even ones
        "collision/sweep.py",  # its own buffer
        "search/prm_star.py",  # for a search in stretched joints
        "methods/hierarchical/stages.py",  # wider ones, on a copy
    }


def test_few_modules_are_loose_and_no_folder_is_crowded():
    assert len(list(PACKAGE.glob("*.py"))) <= 4
    assert [folder for folder in FOLDERS if len(list(folder.glob("*.py"))) > 16] == []


def test_the_tests_folders_mirror_the_package():
    folders = {path.parent.relative_to(TESTS) for path in TESTS.rglob("test_*.py")}
    assert {folder for folder in folders if not (PACKAGE / folder).is_dir()} <= {
        Path("released"),
        Path("manual"),
    }


# The motion models, and their own parts in other layers.
MODELS = (
    "motion_models/",
    "robot/models/",
    "constraints/swing.py",
    "constraints/active.py",
    "perception/swing.py",
    "perception/hung_load.py",
    "safety/gate/calm_stops.py",
    "methods/swing_free.py",
    "execution/outputs/drive.py",
)
FILE_FORMATS = ("scenarios/", "methods/library/premises.py")
SIMULATOR = ("simulation/", "ros/nodes/simulator.py", "ros/topics/simulated/")
DISPLAY = ("display/", "ros/topics/viewers/")


def test_only_the_motion_models_know_of_a_drive_or_a_rope():
    allowed = (*MODELS, *FILE_FORMATS, *SIMULATOR, *DISPLAY)
    files = {
        file.relative_to(PACKAGE).as_posix()
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Attribute)
        and node.attr in ("drive", "rope", "suspended")
        and name_of(node.value) != "self"
    }
    assert files and [file for file in files if not file.startswith(allowed)] == []
