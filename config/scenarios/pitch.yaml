# The paper's scenario A: a pole swings down through the arm's way.
robot: ur10_paper
start: [-1, 0, 0, 0, 0, 0]
goal: [0.2, 0, 0, 0, 0, 0]
timeout: 40
obstacles:
  - name: pole
    shape: capsule
    radius: 0.1
    length: 0.5
    motion:  # about its end at (1.6, 0, 0.9), from 45 degrees above the horizontal to 45 below
      - {t: 0, position: [1.4232, 0, 1.0768], orientation: [0, -0.3827, 0, 0.9239]}
      - {t: 0.25, position: [1.3921, 0, 1.0389], orientation: [0, -0.4714, 0, 0.8819]}
      - {t: 0.5, position: [1.369, 0, 0.9957], orientation: [0, -0.5556, 0, 0.8315]}
      - {t: 0.75, position: [1.3548, 0, 0.9488], orientation: [0, -0.6344, 0, 0.773]}
      - {t: 1, position: [1.35, 0, 0.9], orientation: [0, -0.7071, 0, 0.7071]}
      - {t: 1.25, position: [1.3548, 0, 0.8512], orientation: [0, -0.773, 0, 0.6344]}
      - {t: 1.5, position: [1.369, 0, 0.8043], orientation: [0, -0.8315, 0, 0.5556]}
      - {t: 1.75, position: [1.3921, 0, 0.7611], orientation: [0, -0.8819, 0, 0.4714]}
      - {t: 2, position: [1.4232, 0, 0.7232], orientation: [0, -0.9239, 0, 0.3827]}
