# The paper's variant L-IN: an explorer that starts from the straight line.
# What this planner adds is off, the approach rule too. So it is for comparisons, and not for a real arm.
explore: {seeds: [linear], gain: 0, pool: 0}
guide: {method: none, follow_path: false}
direct: false
prediction: false
approach: {limited: false}
limits: {jerk: 0}
weights: {finish: 1}
