"""The one gate that every motion passes, whichever part has proposed it.

Its entry is the `Verifier`. Behind that, `rules` says what holds, `check` judges a motion by that,
and `commit` chooses what the arm may execute.
"""
