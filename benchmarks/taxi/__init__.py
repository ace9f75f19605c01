"""The taxi experiment: trips and zones as people have them, and the paper's Algorithm 1."""

from typing import TYPE_CHECKING

from matchenv.lazy import lazy_exports

if TYPE_CHECKING:
    from .demo import demo_city
    from .download import download_day
    from .experiment import simulate_day
    from .trips import Trips, read_trips
    from .zone_reading import read_zone_names, read_zones
    from .zones import Zones

__all__ = [
    "Trips",
    "Zones",
    "demo_city",
    "download_day",
    "read_trips",
    "read_zone_names",
    "read_zones",
    "simulate_day",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "demo": ["demo_city"],
            "download": ["download_day"],
            "experiment": ["simulate_day"],
            "trips": ["Trips", "read_trips"],
            "zone_reading": ["read_zone_names", "read_zones"],
            "zones": ["Zones"],
        },
    )
