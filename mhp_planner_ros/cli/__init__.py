"""The `mhp` command: parse, call, print."""
