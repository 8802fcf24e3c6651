"""Books: tables of options, checked and planned a column at a time.

A table passes through these modules in turn:

    header           which column is which
    parsing, cells   text to arrays
    rules, unread    defaults, the rules between columns, and terms that must not be passed over
    ageing           what has happened before the valuation date
    batches, models  rows of like structure, described together
    pieces, workers  short runs of the solver, on threads or a cluster
    output           the results beside the input
"""
