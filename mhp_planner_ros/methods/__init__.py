"""The papers' methods that plan one whole trajectory among still obstacles.

They build on the planning core, which does not import them. `mhp plan` finds each in `METHODS`, and the
planner finds those that can guide it in `search.guides.GUIDES`.
"""

#: For each value of `mhp plan --method`, where its `plan(query)` is. It is imported only when it is chosen.
METHODS = {
    "gto": "mhp_planner_ros.methods.gto:plan",
    "stomp": "mhp_planner_ros.methods.stomp:plan",
    "prm_star": "mhp_planner_ros.methods.prm_star:plan",
    "dp_nlp": "mhp_planner_ros.methods.dp_nlp:plan",
    "library": "mhp_planner_ros.methods.library:plan",
    "hierarchical": "mhp_planner_ros.methods.hierarchical:plan",
}
