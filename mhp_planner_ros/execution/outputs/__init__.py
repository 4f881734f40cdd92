"""One file for each kind of controller."""
