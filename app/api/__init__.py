"""What all the public functions share.

Each imports what it needs when it is called, since Numba and Mesa are slow to load and a mistake
in the input should be reported at once.
"""
