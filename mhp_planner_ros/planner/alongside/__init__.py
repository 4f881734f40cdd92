"""Several goals at once, each for its own group of joints. `coordinator.py` explains how."""
