"""Time zones as people write them: Z, +02:00, GMT-5, EST, ET and America/New_York."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

# No place has this offset. It stands for a name that is not known, or that several zones bear, such as CST.
UNKNOWN_OFFSET = timedelta(hours=23)
_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "pst": -8, "pdt": -7, "brt": -3}
_HOURS |= {"bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9}
_PLACES = {"et": "america/new_york", "ct": "america/chicago", "pt": "america/los_angeles"}
_AT_THE_END = re.compile(r"(?:^|[ _(\[])(([a-z]+(?:/[a-z_]+)?)(?:[-+]\d\d?(?::?\d\d)?)?)[)\]]?$")


def zone_in(heading: str) -> str:
    """The zone with which a name such as `Time (UTC)` or `stamp_et` ends, or else nothing."""
    match = _AT_THE_END.search(heading[-50:].lower())
    if match and (
        match[2] in (*_HOURS, *_PLACES, "cst", "ist") or ("/" in match[2] and match[2] in _places())
    ):
        return match[1]
    return ""


@cache
def zone_of(name: str | None, offset: str | None) -> tzinfo | None:
    """From a stamp's words in lower case, of which it may have either, both or none."""
    if offset:
        sign, hours, minutes = re.findall(r"([-+])(\d\d?):?(\d\d)?$", offset)[0]
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + (minutes or "0"))))
    if not name:
        return None
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name]))
    place = _PLACES.get(name, name)
    if "/" in place and place in _places():
        return ZoneInfo(_places()[place])
    return timezone(UNKNOWN_OFFSET)


@cache
def _places() -> dict[str, str]:
    return {place.lower(): place for place in available_timezones()}
