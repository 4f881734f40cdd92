"""The joint values along the curves of some tools. Start reading at `choice.py`.

Nothing here reads a clock or remembers a goal, so the same curves from the same start give the same joints.
Time and memory are linear in the curves' length.
"""
