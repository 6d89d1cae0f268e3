"""One three-patch model for each paper, with values from dense solutions of its equations.

Counts are by residence. Runs start with 5 infected, at home, in patch 0.
"""

import netepi as ne
from tests.papers import graph

POPULATION = [1500.0, 15000.0, 11000.0]

_COMMUTING = graph(
    POPULATION,
    [[0.0, 0.16, 0.068], [0.0, 0.0, 0.087], [0.049, 0.0, 0.0]],
    [[0.0, 1.0, 2.0], [0.0, 0.0, 1.1], [0.63, 0.0, 0.0]],
)
_MIGRATION = graph(
    POPULATION,
    [[0.0, 0.04, 0.019], [0.0, 0.0, 0.023], [0.014, 0.0, 0.0]],
    travel_I=[[0.0, 0.015, 0.029], [0.0, 0.0, 0.017], [0.009, 0.0, 0.0]],
    travel_R=[[0.0, 0.029, 0.026], [0.0, 0.0, 0.043], [0.032, 0.0, 0.0]],
)
_MIGRATION_RATES = {"gamma": [0.18, 0.16, 0.19], "recruitment": [13.0, 6.7, 14.0]}

MODELS = {
    "residence_sis": ne.ResidenceModel(
        _COMMUTING, ne.SIS([0.48, 0.3, 0.53], gamma=0.2, death=0.001)
    ),
    "residence_seirs": ne.ResidenceModel(
        _COMMUTING,
        ne.SEIRS([0.48, 0.3, 0.53], epsilon=0.3, gamma=0.2, nu=0.01, death=0.001),
        mixing=[
            [[1.3, 1.1, 1.4], [0.54, 1.0, 0.96], [0.56, 1.1, 1.4]],
            [[1.1, 0.76, 1.3], [1.0, 1.0, 1.3], [0.65, 1.3, 1.2]],
            [[1.3, 0.69, 1.3], [0.69, 0.58, 1.4], [1.4, 1.4, 0.97]],
        ],
    ),
    "migration_sir": ne.MigrationModel(
        _MIGRATION,
        ne.SIR(
            [6.1e-05, 6.1e-05, 7.5e-05],
            death=ne.ByCompartment(
                S=[0.0011, 0.0018, 0.0017], I=[0.0075, 0.0033, 0.0076], R=[0.0012, 0.0011, 0.0019]
            ),
            incidence="mass_action",
            **_MIGRATION_RATES,
        ),
        travel={"I": "travel_I", "R": "travel_R"},
    ),
    "media_sis": ne.MigrationModel(
        _MIGRATION,
        ne.SIS(
            [0.26, 0.38, 0.36],
            death=[0.0015, 0.0015, 0.0018],
            disease_death=[0.0015, 0.0082, 0.0068],
            media=ne.Media([0.031, 0.14, 0.17], k=[130.0, 67.0, 170.0]),
            **_MIGRATION_RATES,
        ),
        travel={"I": "travel_I"},
    ),
}

EXPECTED = {
    "residence_sis": {
        "r0": 2.42498531108707,
        "disease_free_S": [1500.0, 15000.0, 11000.0],
        "endemic": {
            "S": [661.679403, 9123.45206, 4307.46939],
            "I": [838.320597, 5876.54794, 6692.53061],
        },
        "I_day_30": [564.132586, 1775.64807, 4968.75176],
        "I_day_200": [838.320597, 5876.54794, 6692.53061],
    },
    "residence_seirs": {
        "r0": 2.4054225358786754,
        "disease_free_S": [1500.0, 15000.0, 11000.0],
        "endemic": {
            "S": [647.318943, 8791.97762, 4245.48812],
            "E": [28.7780345, 209.521111, 227.965163],
            "I": [42.9522903, 312.718076, 340.246511],
            "R": [780.950732, 5685.7832, 6186.3002],
        },
        "I_day_30": [30.5122865, 40.5144295, 159.59326],
        "I_day_200": [51.2830088, 291.22388, 414.817407],
    },
    "migration_sir": {
        "r0": 4.493018502420132,
        "disease_free_S": [3078.66788, 5235.75465, 12287.71],
        "endemic": {
            "S": [847.789534, 1633.04902, 2733.20069],
            "I": [6.04578267, 1.12397413, 120.771118],
            "R": [4614.76268, 3038.7291, 8070.66942],
        },
        "I_day_30": [175.438492, 2011.84157, 1366.21805],
        "I_day_200": [0.0135030306, 0.00164529082, 0.327793755],
    },
    "media_sis": {
        "r0": 2.0440726432490464,
        "disease_free_S": [2981.11894, 5140.60235, 11954.1211],
        "endemic": {
            "S": [1533.50006, 2088.56696, 6099.73198],
            "I": [309.747163, 805.85465, 993.180269],
        },
        "I_day_30": [19.430534, 77.8735991, 92.573963],
        "I_day_200": [527.906936, 1464.82791, 1610.47191],
    },
}


def gao_ruan_example(b1, figure="a"):
    """Section 4 of Gao and Ruan (2011), as in their Figure 1(a) or (b)."""
    v2, n12, n21 = (0.05, 0.08, 0.06) if figure == "a" else (0.03, 0.04, 0.02)
    network = graph([1000, 1000], [[0, 0.08], [0.10, 0]], sick=[[0, n21], [n12, 0]])
    disease = ne.SIS(
        beta=[0.10, 0.22],
        gamma=[0.09, 0.05],
        death=[3.6e-5, 4.0e-5],
        disease_death=[0.02, v2],
        recruitment=[20, 15],
        media=ne.Media([b1, 0.11], k=[30, 50]),
    )
    return ne.MigrationModel(network, disease, travel={"I": "sick"})
