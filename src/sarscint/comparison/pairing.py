"""Each SAR row with the simultaneous GNSS row whose pierce point is nearest."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from sarscint.errors import UsageError
from sarscint.results.comparison import REMOVALS, Pair
from sarscint.results.records import GnssResult, Result, SarResult

_EARTH_RADIUS_KM = 6371.0
_USUAL_WINDOW_S = 600.0


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Which pairs are kept. Without ``max_gap_s``, the pass must lie within the GNSS window."""

    max_p: float = 5.0
    min_incidence_deg: float = 30.0
    max_gap_s: float | None = None
    max_separation_km: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 <= value < math.inf:
                raise UsageError(f"{name} is {value!r}; give a finite number, 0 or more")


class _Point(NamedTuple):
    time_s: float
    place: tuple[float, float]
    log10_ckl: float


def _point(row: Result) -> _Point | None:
    if row.status != "measured" or row.time_utc is None or row.log10_ckl is None:
        return None
    if row.ipp_lat_deg is None or row.ipp_lon_deg is None:
        return None
    place = (row.ipp_lat_deg, row.ipp_lon_deg)
    time = datetime.fromisoformat(row.time_utc)
    return _Point(time.replace(tzinfo=time.tzinfo or UTC).timestamp(), place, row.log10_ckl)


def separation_km(
    a: tuple[float, float], b: tuple[float, float], height_km: float
) -> tuple[float, float]:
    """Great-circle distance between two (latitude, longitude) at a height, and a's offset east."""
    radius = _EARTH_RADIUS_KM + height_km
    lat_a, lat_b = math.radians(a[0]), math.radians(b[0])
    east = math.radians((a[1] - b[1] + 180) % 360 - 180)
    haversine = math.sin((lat_a - lat_b) / 2) ** 2
    haversine += math.cos(lat_a) * math.cos(lat_b) * math.sin(east / 2) ** 2
    total = 2 * radius * math.asin(math.sqrt(min(haversine, 1.0)))
    return total, radius * east * math.cos((lat_a + lat_b) / 2)


def _pair(sar: SarResult, a: _Point, gnss: GnssResult, b: _Point, height_km: float) -> Pair:
    total, east = separation_km(a.place, b.place, height_km)
    return Pair(
        time_utc=sar.time_utc,
        product=sar.product or None,
        reflector=sar.reflector,
        satellite=gnss.satellite,
        window_s=gnss.window_s,
        incidence_deg=sar.incidence_deg,
        time_offset_s=a.time_s - b.time_s,
        separation_km=total,
        separation_east_km=east,
        sar_p=sar.p,
        gnss_p=gnss.p,
        sar_log10_ckl=a.log10_ckl,
        sar_log10_ckl_low=sar.log10_ckl_low,
        sar_log10_ckl_high=sar.log10_ckl_high,
        gnss_log10_ckl=b.log10_ckl,
        gnss_log10_ckl_low=gnss.log10_ckl_low,
        gnss_log10_ckl_high=gnss.log10_ckl_high,
        gnss_log10_ckl_model_low=gnss.log10_ckl_model_low,
        gnss_log10_ckl_model_high=gnss.log10_ckl_model_high,
        difference=a.log10_ckl - b.log10_ckl,
    )


def pair_rows(
    sar: Sequence[SarResult], gnss: Sequence[GnssResult], limits: Limits, height_km: float
) -> tuple[tuple[Pair, ...], dict[str, int]]:
    """The pairs kept, and how many SAR rows each rule removed. GNSS rows share a window length."""
    usable = sorted(
        ((point, row) for row in gnss if (point := _point(row))), key=lambda item: item[0].time_s
    )
    times = [point.time_s for point, _ in usable]
    gap_s = limits.max_gap_s
    if gap_s is None:
        gap_s = (usable and usable[0][1].window_s or _USUAL_WINDOW_S) / 2
    pairs, removed = [], dict.fromkeys(REMOVALS, 0)
    for row in sar:
        a = _point(row)
        if a is None or row.p is None:
            removed["sar_not_measured"] += 1
        elif row.p > limits.max_p:
            removed["max_p"] += 1
        elif row.incidence_deg is None or row.incidence_deg <= limits.min_incidence_deg:
            removed["min_incidence"] += 1
        else:
            span = slice(
                bisect_left(times, a.time_s - gap_s), bisect_right(times, a.time_s + gap_s)
            )
            nearest = min(
                (_pair(row, a, other, b, height_km) for b, other in usable[span]),
                key=lambda pair: (pair.separation_km, abs(pair.time_offset_s)),
                default=None,
            )
            farthest = math.inf if limits.max_separation_km is None else limits.max_separation_km
            if nearest is None:
                removed["no_gnss"] += 1
            elif nearest.separation_km > farthest:
                removed["max_separation"] += 1
            else:
                pairs.append(nearest)
    return tuple(pairs), removed
