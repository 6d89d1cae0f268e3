"""A model class that is no part of netepi."""

from typing import ClassVar

import numpy as np

import netepi as ne
from netepi.models import Layout, Places, RoundTrips, Weights, concatenate


class CautiousVisitors(ne.Model):
    """Shares of time, as in MixingModel, but people avoid some of the risk when away."""

    own_parameters: ClassVar = {"caution": 1.0}

    def layout(self, network, rates):
        n = network.n_patches
        trips = RoundTrips.along(network, rates["travel"], rates.get("return_rate"))
        time = trips.shares()  # The n homes, and then each trip.
        risk = concatenate([np.ones(n), (1 - rates["caution"]) * np.ones(len(time) - n)])
        presence = Weights(trips.site_place, trips.site_home, time, (n, n))
        exposure = Weights(trips.site_place, trips.site_home, risk * time, (n, n))
        return Layout(RoundTrips.none(n), [Places(presence, exposure=exposure)])
