# The paper's variant M-IN+ST: the mirrored explorer, and sub-goals along the path of PRM*.
# What this planner adds is off, the approach rule too. So it is for comparisons, and not for a real arm.
explore: {seeds: [mirrored], gain: 0, pool: 0}
guide: {method: prm_star, follow_path: false}
direct: false
prediction: false
approach: {limited: false}
limits: {jerk: 0}
weights: {finish: 1}
