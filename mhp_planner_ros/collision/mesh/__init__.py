"""The kernels that measure distances to meshes."""
