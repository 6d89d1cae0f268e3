"""Real data that comes with netepi."""

from pathlib import Path

import pandas as pd

from netepi._days import Days
from netepi._errors import require_number
from netepi.network import PatchNetwork

__all__ = ["us_air_travel"]

_DAYS_IN_2008 = 366


def us_air_travel(
    *,
    passengers_per_flight: float = 90,
    resident_share: float = 0.5,
    stay_days: Days = 4,
    shapes: bool = True,
) -> PatchNetwork:
    """The 50 US states and the District of Columbia, linked by round trips by air.

    Flights are those of 2008 (Bureau of Transportation Statistics); populations are those of
    2016 and boundaries of 2017 (Census Bureau). The source counts flights, not people, so the
    first three arguments are **assumptions**. The trips made in the year by residents of ``u``
    to ``v`` are ``flights(u -> v) * passengers_per_flight * resident_share``.

    An airport counts for the state it lies in, but Washington National counts for DC, and
    Delaware, which had no flights, shares Philadelphia's with Pennsylvania by population. A
    change of planes counts as a visit, so states with hubs travel too much: this is a network
    for teaching and trying things out.

    Parameters
    ----------
    passengers_per_flight : float
        The mean number of people on board.
    resident_share : float
        The share of them who are leaving home. The others are going home.
    stay_days : float
        The mean length of a trip.
    shapes : bool
        False leaves out the boundaries, and so does not load geopandas.

    Returns
    -------
    PatchNetwork
        Patches by postal code, with ``name``, ``fips``, ``region`` and ``population``. Edges
        have ``flights`` and ``count``, the trips in the 366 days.

    Examples
    --------
    >>> network = us_air_travel()
    >>> network.n_patches, network.patches.loc["NY", "name"]
    (51, 'New York')
    """
    passengers = require_number("passengers_per_flight", passengers_per_flight, positive=True)
    share = require_number("resident_share", resident_share, positive=True, most=1)
    folder = _folder("us_air_travel")
    states = pd.read_csv(folder / "states.csv", index_col="id", dtype={"fips": str})
    if shapes:
        import geopandas

        boundaries = geopandas.read_file(folder / "states.geojson").set_index("state").geometry
        states = geopandas.GeoDataFrame(states, geometry=boundaries.reindex(states.index))
    flows = pd.read_csv(folder / "flights.csv")
    flows["count"] = flows["flights"] * passengers * share
    network = PatchNetwork.from_counts(
        flows, states, kind="trips", period_days=_DAYS_IN_2008, stay_days=stay_days
    )
    account = network.account._extended(
        "The source counts flights. Passengers per flight, the residents' share and the length "
        "of stay are assumptions.",
        source="US flights of 2008 (BTS), populations of 2016 and boundaries of 2017 (Census)",
        passengers_per_flight=passengers,
        resident_share=share,
    )
    return PatchNetwork(network.patches, network.edges, account=account)


def _folder(name: str) -> Path:
    """A data set's folder: inside an installed package, or beside the package in a clone."""
    package = Path(__file__).parent
    installed = package / "_data" / name
    return installed if installed.is_dir() else package.parent / "data" / name
