"""Contracts that remember. Between dates each state obeys the pricing equation, so any engine serves.

built_in     Asians, lookbacks and resets, as states and moves
survey       where a date leaves kinks and jumps, in the spot and in the state
mesh         the nodes of a state that is not listed
stepper      all the states side by side, and the dates between them
plan         an engine's plan, with the work of the states counted
"""
