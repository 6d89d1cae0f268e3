"""From files of flows, populations and boundaries to R0, a verdict and a map.

With no arguments this uses the sample files of ``netepi init``: US states linked by air travel.
For your own commuting data, give the three files and the id of the patch with the first cases:

    python examples/real_flows_to_map.py flows.csv patches.csv boundaries.zip 36061
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import netepi as ne

if len(sys.argv) == 5:
    *files, first = sys.argv[1:]
    network = ne.read_network(*files, kind="commuting")
else:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [sys.executable, "-m", "netepi", "init", folder], check=True, capture_output=True
        )
        files = [Path(folder, name) for name in ("flows.csv", "patches.csv", "boundaries.geojson")]
        network = ne.read_network(*files, kind="trips", period_days=366, stay_days=4)
    first = "WA"
print(network.account)

model = ne.ResidenceModel(network, ne.SEIR(beta=0.5, epsilon=1 / 3, gamma=1 / 5))
print(ne.r0(model))
print(ne.certify(model).statement)

run = ne.simulate(model, days=250, infected={first: 10})
ne.plot_map(run, "arrival_day", path="real_flows_to_map.png")
