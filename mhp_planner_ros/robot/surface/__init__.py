"""The links' meshes: for drawing, and for fitting capsules."""
