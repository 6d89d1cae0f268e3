"""What ``netepi check`` prints about a network that it has read."""

import shlex
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from netepi._display import Rows, tabulated
from netepi._errors import InputError, NetepiWarning
from netepi.cli._spelling import flag, key
from netepi.io.reading import read_network, read_patches
from netepi.network import PatchNetwork, overview

_FEW = 5


def findings(network: PatchNetwork, advice: Callable[[str], str]) -> list[str]:
    """The account, the first rows, figures in which a mistake stands out, and the guesses."""
    account = network.account
    rows = [*overview(network), ("patch columns", ", ".join(map(str, network.patches.columns)))]
    rows += [("note", advice(note)) for note in account.notes]
    guesses = [(f"{n}.", advice(guess)) for n, guess in enumerate(account.guesses, start=1)]
    return [
        tabulated("The network, and how it was read", rows),
        tabulated("The first rows, as understood", _first_rows(network)),
        tabulated("Do these look right?", _figures(network)),
        tabulated("Guesses, which change the totals" if guesses else "No guesses.", guesses),
    ]


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _patch(network: PatchNetwork, label: Any) -> str:
    name = network._patches["name"][label] if "name" in network._patches else None
    return f"{label} ({name})" if isinstance(name, str) and name != label else str(label)


def _first_rows(network: PatchNetwork) -> Rows:
    flows = [
        f"row {row}: {_number(count)} from {origin} to {destination}"
        for row, origin, destination, count in network.account.figures.get("first_flows", [])
    ]
    first = network.population.head(_FEW).items()
    patches = [f"{_patch(network, label)}: {_number(people)} people" for label, people in first]
    return [("flows", "\n".join(flows))] * bool(flows) + [("patches", "\n".join(patches))]


def _figures(network: PatchNetwork) -> Rows:
    people, edges = network.population, network.edges
    everyone = people.sum() or 1

    def sized(labels: Any) -> str:
        return "\n".join(
            f"{_patch(network, p)}: {_number(people[p])} people, {people[p] / everyone:.1%}"
            for p in labels
        )

    rows = [
        ("largest patches", sized(people.nlargest(_FEW).index)),
        ("smallest patch", sized(people.nsmallest(1).index)),
    ]
    period = network.account.figures.get("period_days")
    if not period or "count" not in edges or edges.empty:
        return rows
    daily = edges["count"] / period
    leaving = (daily.groupby(edges["origin"], observed=True).sum() / people).dropna().nlargest(3)
    largest = edges.assign(daily=daily).nlargest(3, "daily")[["origin", "destination", "daily"]]
    flows = [
        f"{_number(count)} a day from {_patch(network, origin)} to {_patch(network, destination)}"
        for origin, destination, count in largest.to_numpy()
    ]
    shares = [f"{_patch(network, p)}: {_number(100 * s)}% a day" for p, s in leaving.items()]
    share = _number(100 * daily.sum() / everyone)
    return [
        ("travel each day", f"{_number(daily.sum())} people, {share}% of everyone"),
        ("most often leaving", "\n".join(shares)),
        ("largest flows", "\n".join(flows)),
        *rows,
    ]


def completed(given: Mapping[str, Any], network: PatchNetwork) -> dict[str, Any]:
    """The arguments with all that was inferred. They are tried, and give the same network."""
    inferred, account = network.account["inferred"], network.account.figures
    figures = {"patches": network.n_patches, "people": round(account["people"])}
    if "people_moving" in account:
        figures["people_moving"] = round(account["people_moving"])
    # A stated header or decimal mark is taken more literally than one that was found.
    for unstated in ([], ["header"], ["decimal"], ["header", "decimal"]):
        arguments = dict(given)
        for name, value in inferred.items():
            own = given.get(name)
            if isinstance(value, dict):
                found = {k: v for k, v in value.items() if v is not None and k not in unstated}
                value = {**(own or {}), **found}
            elif name in ("exclude", "keep") and own is not None:
                value = [*(own if isinstance(own, list) else [own]), *value]
            if value or value == 0:
                arguments[name] = value
        arguments.update(strict=True, expect={**figures, **given.get("expect", {})})
        try:
            if read(arguments) == network:
                return arguments
        except InputError:
            continue
    return {**given, "expect": arguments["expect"]}


def read(arguments: Mapping[str, Any]) -> PatchNetwork:
    """The network that some arguments describe. Its guesses are left in its account."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NetepiWarning)
        return read_network(**arguments) if "flows" in arguments else read_patches(**arguments)


def calls(arguments: Mapping[str, Any], table: Mapping[str, Any]) -> list[str]:
    """The arguments as a command and a call, and ``table`` as a scenario's."""
    flows = arguments.get("flows", [])
    words = [shlex.quote(path) for path in (flows if isinstance(flows, list) else [flows])]
    words += [
        flag(n, v)
        for n, v in arguments.items()
        if n != "flows" and (v is not False or n == "shares")
    ]
    function = "read_network" if flows else "read_patches"
    python = "".join(f"    {name}={value!r},\n" for name, value in arguments.items())
    keys = [key(name, value) for name, value in table.items()]
    if not flows and not {"gravity", "radiation", "adjacency"} & set(table):
        keys.append("# Add [network.gravity], [network.radiation] or [network.adjacency].")
    what = "The same, with nothing left to infer" if arguments.get("strict") else "The same"
    return [
        f"{what}:\n\nnetepi check {' '.join(words)}",
        f"network = netepi.{function}(\n{python})",
        "\n".join(["[network]", *keys]),
    ]
