"""Run the paper's scenario A in PyBullet, with and without the explorers, and with no other help."""

from mhp_planner_ros import load_scenario, run_scenario

pitch = load_scenario("pitch").updated({"prediction": False, "guide.method": "none"})
for label, scenario in (("exploring", pitch), ("plain", pitch.updated({"explore.seeds": []}))):
    record = run_scenario(scenario)
    print(f"{label}: {record.outcome}, {record.length:.2f} rad")
