# Replanning at 100 Hz. Use it as `mhp up shelves --config fast`, or `config:=fast` with `ros2 launch`.
solver: sqp
rate: 100
optimiser: {time_share: 0.4}
