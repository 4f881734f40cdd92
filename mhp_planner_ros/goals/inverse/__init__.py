"""From a target to the configurations that satisfy it, and the choice among them."""
