"""Telling forecasts from what happened, where one table holds both."""

import re
from dataclasses import replace
from typing import Literal, TypeAlias

from pyomo_sed.records.labels import split_camel_case
from pyomo_sed.records.names import folded
from pyomo_sed.records.power_columns import Offer

Role: TypeAlias = Literal["actual", "forecast"]

_FORECAST = r"forecast(?:s|ed)?|fcst|fc|predict(?:ed|ions?)|day[ _-]?ahead|da|prognose|prévision"
_ACTUAL = r"actuals?|observed|measured|metered|outturn|outcomes?|reali[sz]ed|real[ _-]?time|rt"
_SAYS_FORECAST, _SAYS_ROLE = (
    re.compile(rf"[(\[]?(?<![^\W\d_])(?:{words})(?![^\W\d_])[)\]]?[ _-]*", re.I)
    for words in (_FORECAST, f"{_FORECAST}|{_ACTUAL}")
)


def in_role(chosen: list[Offer], offers: list[Offer], role: Role) -> list[Offer]:
    """Of the series chosen among a table's offers, those in this role, named without its words."""
    wanted = role == "forecast"
    unnamed = [offer for offer in chosen if offer.series is None]
    mixed = len({_is_forecast(offer) for offer in unnamed}) > 1
    kept = []
    for offer in chosen:
        twins = [o for o in chosen if o.series == offer.series] if offer.series else [offer]
        if len(twins) == 2 and twins[0].ask != twins[1].ask:
            # A series that is given two columns has the outcome first, unless the headings differ.
            if offer is sorted(twins, key=_is_forecast)[wanted]:
                kept.append(offer)
        elif offer.series is None and mixed:
            kept += [offer] * (_is_forecast(offer) == wanted)
        elif wanted and not _is_forecast(offer):
            kept.append(_forecast_of(offer, offers, alone=len(chosen) == 1))
        else:
            kept.append(offer)
    names = [_without_role(offer.name) for offer in kept]
    if len(set(names)) < len(names):
        return kept
    return [
        replace(offer, name=name or offer.name, named=offer.named and bool(name))
        for offer, name in zip(kept, names, strict=True)
    ]


def _is_forecast(offer: Offer) -> bool:
    return bool(_SAYS_FORECAST.search(split_camel_case(offer.name)))


def _without_role(name: str) -> str:
    spaced = name if _SAYS_ROLE.search(name) else split_camel_case(name)
    bare, count = _SAYS_ROLE.subn("", spaced)
    return " ".join(bare.split()).strip(" _-.") if count else name


def _forecast_of(outcome: Offer, offers: list[Offer], *, alone: bool) -> Offer:
    """The forecast beside an outcome that was asked for; or itself, if the table has none."""
    forecasts = [offer for offer in offers if _is_forecast(offer)]
    name = folded(_without_role(outcome.name))
    twins = [offer for offer in forecasts if folded(_without_role(offer.name)) == name]
    twins = twins or (forecasts if alone else [])
    if len(twins) != 1:
        return outcome
    return replace(twins[0], ask=outcome.ask, name=outcome.name, named=outcome.named)
