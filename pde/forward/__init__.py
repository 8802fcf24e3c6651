"""The forward equation, as the transpose of the backward solve. No model and no contract has one of its own.

The transpose, in reading order:

    loop                     the dates in turn, from today
    dates                    a date's conditions
    interval, step           the time between two dates, and one step of it
    one_factor, two_factor   each engine's steps
    states                   a contract that remembers
    solves                   the grids, and the errors from their levels

What it gives:

    stopping                 when the contract ends
    density                  where the paths are that are still alive
    europeans                the price at every strike and expiry
    vegas                    the derivative in every entry of a table of local volatilities
"""
