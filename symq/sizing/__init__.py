"""The least capacity, the fewest servers and the highest arrival rate that meet a target.

A target is an upper limit named after its measure, such as `mean_wait=5` or `wait_tail=0.2, t=20`. A measure that
equals its limit meets it. See docs/sizing.md.
"""

from symq.sizing.counts import capacity, servers
from symq.sizing.rates import arrival_rate
from symq.sizing.targets import UnreachableTarget

__all__ = ["UnreachableTarget", "arrival_rate", "capacity", "servers"]
