"""A knock-out on evenly spaced dates under Heston, from the exact law of each step. Nothing is differenced.

The value is a cosine series in the log spot, at Gauss's points in a root of the variance (Fang and Oosterlee,
SIAM Journal on Financial Mathematics 2, 2011). A step's kernel is the density of the next variance, times the
characteristic function of the return given both variances (Broadie and Kaya, Operations Research 54, 2006).
"""

import numpy as np
from scipy.special import ive

HIGHEST_VARIANCE = 1.0
FAR, BEYOND = 1.9, 0.3  # how far the log spot runs on the living side, and past the barrier


def knock_out_value(option, model, market, terms, points):
    """Of an up-and-out call or a down-and-out put, with so many `terms` of the series and Gauss `points`."""
    barrier = option.barrier
    step = option.expiry / barrier.monitoring_count
    today, strike, level = np.log([market.spot, option.strike, barrier.level])
    is_up = barrier.kind == "up-out"
    low, high = (today - FAR, level + BEYOND) if is_up else (level - BEYOND, today + FAR)
    frequencies = np.arange(terms) * np.pi / (high - low)

    def integral(exponents, start, end):
        """Of exp(exponents·(x − low)), times the series' norm."""
        safe = np.where(exponents == 0, 1, exponents)
        change = (np.exp(safe * (end - low)) - np.exp(safe * (start - low))) / safe
        return 2 / (high - low) * np.where(exponents == 0, end - start, change)

    # The root makes the density smooth where the variance reaches zero.
    power = max(4.0, 1.5 * model.vol_of_vol**2 / (2 * model.kappa * model.theta_v))
    places, weights = np.polynomial.legendre.leggauss(points)
    variances = HIGHEST_VARIANCE * ((places + 1) / 2) ** power
    weights = weights * power * variances / (places + 1)

    starts = np.append(variances, model.v0)[:, None]
    kernels = np.array(
        [_kernel(model, market, step, each, starts, variances) * weights for each in frequencies]
    )
    kernels[0] /= 2  # the first term of a cosine series counts half

    paid = sorted((strike, level))
    gain = np.exp(low) * integral(1 + 1j * frequencies, *paid) - option.strike * integral(
        1j * frequencies, *paid
    )
    series = np.outer(gain.real if is_up else -gain.real, np.ones(points))
    alive = (low, level) if is_up else (level, high)
    sums, differences = (frequencies + sign * frequencies[:, None] for sign in (1, -1))
    survival = (integral(1j * sums, *alive) + integral(1j * differences, *alive)) / 2
    for _ in range(barrier.monitoring_count):
        waves = (kernels @ series[:, :, None].astype(complex))[:, :, 0]
        series = (survival @ waves[:, :-1]).real
    expected = (waves[:, -1] @ np.exp(1j * frequencies * (today - low))).real
    return float(np.exp(-market.rate * option.expiry) * expected)


def _kernel(model, market, step, frequency, starts, ends):
    """[starting variance, ending variance]."""
    kappa, xi, rho = model.kappa, model.vol_of_vol, model.correlation
    order = 2 * kappa * model.theta_v / xi**2 - 1
    conjugate = frequency * (kappa * rho / xi - 0.5) + 0.5j * frequency**2 * (1 - rho**2)  # to ∫v dt
    gamma = np.sqrt(kappa**2 - 2j * xi**2 * conjugate)
    fading = np.exp(-gamma * step)
    log_scale = np.log(2 * gamma / (xi**2 * (1 - fading))) - gamma * step / 2
    argument = 2 * np.sqrt(starts * ends) * np.exp(log_scale)
    # Bessel's function must follow its argument round zero, where the principal branch would jump.
    turns = np.round(log_scale.imag / (2 * np.pi))
    drift = (market.rate - market.dividend_yield) * step + rho / xi * (
        ends - starts - kappa * model.theta_v * step
    )
    exponent = (
        log_scale
        + kappa * step * (order + 1) / 2
        + order / 2 * np.log(ends / starts)
        + (kappa * (starts - ends) - (starts + ends) * gamma * (1 + fading) / (1 - fading)) / xi**2
        + 1j * (frequency * drift + 2 * np.pi * order * turns)
    )
    return np.exp(exponent + np.abs(argument.real)) * ive(order, argument)
