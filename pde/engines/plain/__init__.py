"""The march in one dimension in plain NumPy: for users' equations, and for options on a textbook's grid.

exercise_methods   the ways to meet an obstacle
stage              one theta step between obstacle and ceiling, with controls and a reaction
weights            the equation on a mesh: weights that are never negative, and the limiter
moments            a user's equation at each point in time, with its edges and bounds
sweep              the compiled march, for an equation that needs no more
stepper            the `Stepper` of a user's equation, and of its stationary problem
perpetual          an option that never expires, as a stationary problem
plan               the nested grids that refinement asks for
readout            values at points, the whole surface, and the free boundaries
"""
