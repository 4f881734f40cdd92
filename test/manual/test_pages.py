"""What a reader pastes or clicks works. The tutorial's graph is run in ros/test_tutorial.py."""

import re
from inspect import signature
from operator import attrgetter

import pytest
import yaml
from support.manual import PAGES, ROOT, blocks, commands, save_files

import mhp_planner_ros
from mhp_planner_ros import Parameters, Record, load_robot, load_scenario
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.cli.parser import build_parser
from mhp_planner_ros.settings.parameters import parse_assignment
from mhp_planner_ros.settings.robot_file import RobotFile
from mhp_planner_ros.settings.scenario_file import ScenarioFile

TUTORIAL = ROOT / "docs/tutorial.md"


def pages(has):
    return pytest.mark.parametrize("page", list(filter(has, PAGES)), ids=lambda page: page.stem)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each).lower().replace(" ", "-") for each in headings}


@pages(lambda page: commands(page, "mhp"))
def test_its_commands_succeed_in_their_order(page, tmp_path, monkeypatch):
    (tmp_path / "my_description").mkdir()
    (folder := tmp_path / "cell").mkdir()
    (folder / "my_arm.urdf").write_text(load_robot("ur10").urdf.text)
    save_files(page, folder)
    monkeypatch.chdir(folder)
    for words in commands(page, "mhp"):
        arguments = build_parser().parse_args(words)
        if arguments.command == "up":
            assert load_scenario(arguments.scenario).obstacles
        elif arguments.command == "rehearse":  # which needs a live ros2_control
            assert (arguments.slider is None) == (arguments.slider_input is None)
        elif arguments.command == "view":
            assert Record.read(arguments.record).succeeded
        else:  # an animation takes long, and has its own test
            quick = [word for word in words if word != "--animate"]
            assert main(quick + ["--clock", "work"] * (arguments.command == "run")) == 0, words


def test_the_tutorials_goal_in_the_crate_is_refused(tmp_path, capsys):
    save_files(TUTORIAL, tmp_path)
    inside, file = re.search(r"into the crate, to `(.*?)`", TUTORIAL.read_text())[1], tmp_path / "cell.yaml"
    file.write_text(re.sub(r"(goal: {position: )\[.*?\]", rf"\1{inside}", file.read_text()))
    assert main(["run", str(file), "--clock", "work"]) == 1
    assert "'crate'" in capsys.readouterr().out


def test_the_python_page_plans_a_motion():
    (code,), names = blocks(ROOT / "docs/reference/python.md", "python"), {}
    exec(code, names)
    assert names["robot"].pose(names["motion"].positions[-1])[:3, 3] == pytest.approx(
        (0.4, 0.95, 1.1), abs=0.005
    )


def test_the_python_page_has_every_public_name_and_its_true_arguments():
    text = (ROOT / "docs/reference/python.md").read_text()
    assert [name for name in dir(mhp_planner_ros) if not re.search(rf"`{name}\b", text)] == []
    calls = re.findall(r"`([\w.]+)\(([\w, ]*)\)`", text)
    calls = [(name, listed) for name, listed in calls if name.partition(".")[0] in mhp_planner_ros.__all__]
    assert len(calls) > 20
    for name, listed in calls:
        arguments = [each for each in signature(attrgetter(name)(mhp_planner_ros)).parameters if each != "self"]
        assert ", ".join(arguments).startswith(listed), name


@pages(lambda page: blocks(page, "yaml") and page.stem != "moveit")
def test_its_yaml_has_the_keys_of_our_files(page):
    for keys in map(yaml.safe_load, blocks(page, "yaml")):
        is_robot = keys.keys() <= RobotFile.model_fields.keys()
        assert RobotFile(urdf="any", **keys) if is_robot else ScenarioFile(**keys)


def test_the_parameters_that_it_names_or_sets_exist():
    defaults, text = Parameters().model_dump(), "".join(page.read_text() for page in PAGES)
    named = [each for each in re.findall(r"`(\w+)\.(\w+)[`:]", text) if isinstance(defaults.get(each[0]), dict)]
    assert named and [each for each in named if each[1] not in defaults[each[0]]] == []
    launched = re.findall(r'set:="(.*?)"', "".join(code for page in PAGES for code in blocks(page, "sh")))
    assert launched
    for each in ";".join(launched).split(";"):
        assert Parameters().updated(parse_assignment(each)) != Parameters()


def test_every_link_leads_somewhere_and_every_page_is_linked():
    linked = {ROOT / "README.md"}
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked.add(target := (page.parent / name).resolve() if name else page)
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, name, anchor)
    assert set(PAGES) <= linked
