"""Studies that take several prices.

refining      how a price converges, and which method does best
sweeping      how it moves with an input
resets        the best date for a reset, and the jumps at a ladder's levels
"""
