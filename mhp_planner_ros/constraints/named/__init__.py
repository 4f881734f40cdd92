"""The constraints that a scenario can name without installing any. `some_name.py` has the class `SomeName`."""
