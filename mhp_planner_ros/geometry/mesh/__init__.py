"""Triangle meshes: their files, their trees of boxes, and the cache that processes share."""
