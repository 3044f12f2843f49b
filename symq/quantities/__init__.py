"""Quantity, Bound, and the arithmetics behind the views."""
