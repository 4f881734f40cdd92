# The paper's scenario B: a pole swings sideways through the arm's way.
robot: ur10_paper
start: [0, 0.7, -0.7, 0, 0, 0]
goal: [0, -0.5, 0.5, 0, 0, 0]
timeout: 40
obstacles:
  - name: pole
    shape: capsule
    radius: 0.1
    length: 0.5
    motion:  # about its end at (1.6, 0, 0.9), from 103 degrees to 257
      - {t: 0, position: [1.5438, 0.2436, 0.9], orientation: [-0.5534, 0.4402, 0.5534, 0.4402]}
      - {t: 0.25, position: [1.4666, 0.2114, 0.9], orientation: [-0.6192, 0.3415, 0.6192, 0.3415]}
      - {t: 0.5, position: [1.4043, 0.1556, 0.9], orientation: [-0.6676, 0.2331, 0.6676, 0.2331]}
      - {t: 0.75, position: [1.364, 0.0824, 0.9], orientation: [-0.6972, 0.1182, 0.6972, 0.1182]}
      - {t: 1, position: [1.35, 0, 0.9], orientation: [-0.7071, 0, 0.7071, 0]}
      - {t: 1.25, position: [1.364, -0.0824, 0.9], orientation: [-0.6972, -0.1182, 0.6972, -0.1182]}
      - {t: 1.5, position: [1.4043, -0.1556, 0.9], orientation: [-0.6676, -0.2331, 0.6676, -0.2331]}
      - {t: 1.75, position: [1.4666, -0.2114, 0.9], orientation: [-0.6192, -0.3415, 0.6192, -0.3415]}
      - {t: 2, position: [1.5438, -0.2436, 0.9], orientation: [-0.5534, -0.4402, 0.5534, -0.4402]}
