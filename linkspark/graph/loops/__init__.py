"""Compiled twins of the NumPy functions in the modules of the same names. See `graph.twins`.

On a large graph their time goes to waiting for memory. So they ask for an element some rows before
they need it, and count with a comparison where a branch would often be guessed wrong.
"""
