"""Searches for another way round the obstacles: the guides, the explorers and a base's topologies."""
