"""Queue, and one solver for each Kendall family."""

from symq.queues.queue import Queue

__all__ = ["Queue"]
