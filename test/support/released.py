"""What each release wrote. Each folder is named for its commit, and nothing in it is ever changed."""

import json
from pathlib import Path

FIRST = Path(__file__).parents[1] / "released" / "87d311f"
SECOND = FIRST.with_name("303f08b")
INTERFACE = json.loads((FIRST / "interface.json").read_text())
