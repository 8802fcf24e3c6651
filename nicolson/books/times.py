"""The time between two stamps, for books and chains alike."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from grids.support.columns import Bools, Floats
from nicolson.tables.zones import UNKNOWN_OFFSET

VOL_POINT = 0.01
CLOCKS = {"valuation_date": "valuation_time", "expiry": "expiry_time"}  # each date's time of day
ASK_FOR_TIME = (
    "the valuation date and the expiry do not both have a time of day in a known zone, and that could move "
    "the volatility by over a point. Give --expiry-time or --valuation-time, as in 16:00, or as in 16:00 ET "
    "if the other time has a zone."
)


class Stamps(NamedTuple):
    """`days` count from 1970 by the clock on the wall. `offsets` are from UTC, in days, or else NaN."""

    days: Floats
    offsets: Floats


def years_between(start: Stamps, end: Stamps) -> tuple[Floats, Floats]:
    """The years, and by how many they may be out for want of a time of day or of its zone.

    Times count when both stamps have one, and midnight is none. A stamp with no zone is counted in the
    other's, though its own may be half a day from that.
    """
    shift = np.nan_to_num(end.offsets - start.offsets)
    start_clock = start.days % 1
    end_clock = end.days % 1
    latest = np.maximum(start_clock, end_clock)
    # Beside a time in another zone, a midnight that states its own is meant.
    are_timed = ((start_clock > 0) & (end_clock > 0)) | ((shift != 0) & (latest > 0))
    are_timed &= (shift == 0) | (np.maximum(start.offsets, end.offsets) < UNKNOWN_OFFSET / timedelta(days=1))
    days = np.where(are_timed, end.days - start.days - shift, np.floor(end.days) - np.floor(start.days))
    # Whole days put both at one time of day, whereas the other may be any.
    doubt = np.where(~are_timed & (latest > 0), np.maximum(latest, 1 - latest), 0.0)
    doubt[has_one_zone(start, end)] = 0.5
    return days / 365, doubt / 365


def has_one_zone(start: Stamps, end: Stamps) -> Bools:
    return (start.days % 1 > 0) & (end.days % 1 > 0) & (np.isnan(start.offsets) != np.isnan(end.offsets))


def needs_a_time(vol: Floats, years: Floats, doubt: Floats) -> Bools:
    """Whether the same variance, in a life that is shorter by `doubt`, is a point more of volatility."""
    return (doubt > 0) & (vol**2 * years > (vol + VOL_POINT) ** 2 * (years - doubt))
