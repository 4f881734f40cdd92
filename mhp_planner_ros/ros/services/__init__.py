"""The services with which a program reads and edits the scene, and asks questions about it."""
