"""The manual's own constraints, as files outside the package."""

import numpy as np
from support.manual import ROOT, blocks

HOW_TO = ROOT / "docs/how-to/constraints.md"
HOSE_CODE, HOSE_PROGRAM = blocks(HOW_TO, "python")
(CABLE_CODE,) = (
    each for each in blocks(ROOT / "docs/explanation/architecture.md", "python") if "Cable" in each
)
HOSE = {"centre": [0, -0.9], "radius": 0.3}  # on the straight way from RIGHT to LEFT


def defined(code, name):
    names = {}
    exec(code, names)
    return names[name]


Hose = defined(HOSE_CODE, "Hose")
CableSlack = defined(CABLE_CODE, "CableSlack")


def hose_gap(positions):
    """How far a motion stays outside the disc of `HOSE`."""
    return np.linalg.norm(np.array(positions)[:, :2] - HOSE["centre"], axis=1).min() - HOSE["radius"]


def install(folder, monkeypatch, module, code, **classes):
    """As pip would, for this process and those that it starts. `classes` are by their entry points' names."""
    (folder / f"{module}.py").write_text(code)
    (info := folder / f"{module}-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    entries = "".join(f"{name} = {module}:{each}\n" for name, each in classes.items())
    (info / "entry_points.txt").write_text(f"[mhp_planner_ros.constraints]\n{entries}")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=":")
