# The paper's variant M-IN: an explorer that starts from the mirrored plan.
# What this planner adds is off, the approach rule too. So it is for comparisons, and not for a real arm.
explore: {seeds: [mirrored], gain: 0, pool: 0}
guide: {method: none, follow_path: false}
direct: false
prediction: false
approach: {limited: false}
limits: {jerk: 0}
weights: {finish: 1}
