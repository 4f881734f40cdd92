"""Choose the joints over a whole sequence of targets, so that no choice rules out what follows it."""
