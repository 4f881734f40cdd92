"""The paper's scenarios and variants, as settings of this planner: its appendices A and B."""

from mhp_planner_ros.display.figures.style import BLUE, GREEN, INK, ORANGE
from mhp_planner_ros.scenarios.scenario import Scenario, load_scenario
from mhp_planner_ros.settings.config import read_config

SCENARIOS = {"A": "pitch", "B": "yaw", "C": "shelves"}

#: The bundled config of each variant. It turns our additions off. The other defaults are the paper's.
CONFIGS = {"Baseline": "paper_baseline", "L-IN": "paper_l_in", "M-IN": "paper_m_in", "M-IN+ST": "paper_m_in_st"}

#: Those of experiments I to III.
UNGUIDED = ("Baseline", "L-IN", "M-IN")

COLOURS = {"Baseline": INK, "L-IN": ORANGE, "M-IN": BLUE, "M-IN+ST": GREEN}


def paper_scenario(letter: str, variant: str = "Baseline") -> Scenario:
    """Scenario A, B or C with one of the paper's variants, and with its STOMP of a single trajectory."""
    scenario = load_scenario(SCENARIOS[letter])
    return scenario.updated(read_config(CONFIGS[variant])).updated({"stomp.trajectories": 1})
