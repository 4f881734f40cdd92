"""Orders that may come from another machine: when they were sent, and getting ours through a bad link."""
