"""Fitting a model to an option chain, and keeping the fit.

In reading order:

    vol_layouts, vol_quotes     a table of volatilities becomes a chain
    flat, parity, quotes        a chain becomes a market, and a volatility for each strike
    surface                     least squares for a surface
    parametric, search          least squares for a model's parameters, on the prices of `europeans`
    corrections                 what early exercise and cash dividends add to those prices
    fit                         the rounds that join these
    result, saved, fit_file     what the user gets, and its stored format
"""
