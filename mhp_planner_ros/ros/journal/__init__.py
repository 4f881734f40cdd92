"""How news of goals reaches the journal and the log."""
