"""The pictures of `symq.plots`, a module for each subject."""
