"""A cell whose orders come from other machines, over links that are cut or lose packets.

The machines are network namespaces, joined only to each other. See `__main__` for the command.
"""
