# Speed and separation monitoring, with settings that suit a tracked hand in simulation. It is not certified, and
# a real cell needs its own measured terms: see docs/how-to/people.md.
solver: sqp
rate: 50
optimiser: {time_share: 0.4}
separation: {enabled: true}
tracking: {memory: 3600}  # what cameras have seen to move does not become furniture
