"""Small networks of every kind that can be drawn."""

from functools import cache

import geopandas
import numpy as np
import pandas as pd
import shapely

import netepi as ne

AWKWARD = ["</script><b>x", "=1+1", "$a_b$", "_{{ x }}<!--", r"$\nope{$"]


def ring(patches):
    """A network in which each patch's residents visit the next, at unequal rates."""
    ids = list(patches.index)
    edges = pd.DataFrame({"origin": ids, "destination": ids[1:] + ids[:1], "return_rate": 1.0})
    return ne.PatchNetwork(patches, edges.assign(travel=0.01 * (1 + np.arange(len(ids)) % 4)))


def table(ids, **columns):
    people = 1000.0 * (1 + np.arange(len(ids)) * 7 % 11)
    return pd.DataFrame({"population": people, **columns}, index=pd.Index(ids, tupleize_cols=False))


def shaped(shapes, ids=None, crs=4326, **columns):
    ids = ids or [f"p{k}" for k in range(len(shapes))]
    return ring(geopandas.GeoDataFrame(table(ids, **columns), geometry=shapes, crs=crs))


def squares(count):
    """Squares that touch, three to a row, with widths that tell them apart."""
    corners = [(10 + k % 3, 50 + k // 3, 1 - 0.04 * k) for k in range(count)]
    return [shapely.box(x, y, x + width, y + 1) for x, y, width in corners]


def world():
    """A grid over the globe, with cells across the antimeridian and a cap on the South Pole."""
    cells = [
        shapely.box(x, y, (x + 208) % 360 - 180, y + 23)
        for x in range(-165, 180, 30)
        for y in range(-55, 60, 25)
    ]
    return shaped([*cells, shapely.box(-180, -90, 180, -70)])


def pacific():
    """Islands on both sides of the antimeridian; one ring leaps it and one is split at it."""
    spots = [(147, -6, 4), (160, -9, 1.5), (167, -16, 1), (166, -21, 1.2), (-172, -14, 0.8)]
    spots += [(-175, -21, 0.1), (-160, -21, 0.1), (-150, -17, 0.7), (171, 7, 0.1), (173, -41, 4)]
    islands = [shapely.Point(x, y).buffer(radius) for x, y, radius in spots]
    leaping = shapely.Polygon([(178, -18), (-179, -18), (-179, -16), (178, -16)])
    split = shapely.MultiPolygon([shapely.box(178, -9, 180, -7), shapely.box(-180, -9, -179, -7)])
    return shaped([*islands, leaping, split])


def points():
    lon, lat = [2.35, 13.4, -3.7, 12.5, 21.0], [48.9, 52.5, 40.4, 41.9, 52.2]
    return ring(table(AWKWARD, lon=lon, lat=lat))


def gaps():
    """One patch has a point and no shape, one has neither, and one has nobody."""
    where = {"lon": [np.nan] * 4 + [11.5, np.nan], "lat": [np.nan] * 4 + [51.5, np.nan]}
    patches = shaped([*squares(4), None, None], **where).patches
    return ring(patches.assign(population=[900, 0, 500, 700, 300, 800]))


NETWORKS = {
    "squares": lambda: shaped(squares(5), name=AWKWARD),
    "world": world,
    "pacific": pacific,
    "points": points,
    "gaps": gaps,
    "no reference system": lambda: shaped(squares(4), crs=None),
    "no geometry": lambda: ring(table([30, 10, 20, 50, 40])),
    "pairs as ids": lambda: ring(table([(0, 1), (1, 0), (1, 1)])),
    "one patch": lambda: ne.PatchNetwork(table(["only"])),
    "one shape": lambda: shaped(squares(1)),
    "one point": lambda: ne.PatchNetwork(table(["only"], lon=[5.0], lat=[52.0])),
}


def outbreak(network, days=60, disease=None, **options):
    model = ne.ResidenceModel(network, disease or ne.SIR(beta=0.6, gamma=0.2))
    return ne.simulate(model, days, {network.ids[0]: 5}, **options)


@cache
def states_run():
    network = ne.datasets.us_air_travel()
    beta = 0.3 + 0.2 * network.population.rank(pct=True)
    disease = ne.SEIRS(beta=beta, epsilon=1 / 3, gamma=0.2, nu=0.005, disease_death=0.002)
    return ne.simulate(ne.ResidenceModel(network, disease), 200, {"NY": 10})


AGES = ne.Groups({"young": 0.7, "old": 0.3}, [[8, 1], [2, 3]])
WARD = ne.Disease(
    ["S", "I", "D", "H", "R"],
    [
        ne.Infection("S", "I"),
        ne.Transition("I", "R", 0.2),
        ne.Transition("I", "H", ne.ByGroup({"young": 0.01, "old": 0.1})),
        ne.Transition("H", "R", 0.1),
        ne.Transition("H", "D", 0.1),
    ],
    "I",
    0.07,
    dead="D",
)
LOCKDOWN = ne.When("H", above=500, below=200, then=ne.ScaleTransmission(0.3))


@cache
def ward_run(*interventions, days=60, start_date="2021-02-20"):
    """Groups, many deaths and dates."""
    model = ne.ResidenceModel(shaped(squares(4)), WARD, groups=AGES)
    return ne.simulate(model, days, {"p1": 20}, interventions=interventions, start_date=start_date)
