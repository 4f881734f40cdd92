"""Reading users' files, writing ours, and finding the bundled ones."""
