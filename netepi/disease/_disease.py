"""The declaration of a disease."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, cast

from netepi._compatible import added
from netepi._display import Printable
from netepi._errors import (
    InputError,
    listed,
    require_choice,
    require_type,
    require_whole,
    show,
    warn,
)
from netepi.disease._media import Media
from netepi.disease._parameters import described, kept
from netepi.network import PerPatch

Incidence = Literal["standard", "mass_action"]

# Names of the parameters that every disease has, which a transition may not take.
_RESERVED = ("beta", "death", "disease_death", "recruitment", "reduction", "k", "n")
_MOST_STAGES = 100
_LIKE_DEAD = re.compile(
    r"(?:d|f)(?:[\W_\d].*)?|(?-i:D[A-Za-z])|(?:.*[\W_])?(?:dead|death|deceas|died|fatal|mort).*",
    re.I,
)


class ByCompartment(Mapping[str, PerPatch]):
    """A per-patch value for each compartment, such as death rates. It must name them all.

    Examples
    --------
    >>> ByCompartment(S=0.001, I=0.01)
    ByCompartment(S=0.001, I=0.01)
    """

    def __init__(self, /, **values: PerPatch) -> None:
        self._values = {name: kept(f"The rate of {name}", v) for name, v in values.items()}

    def __getitem__(self, compartment: str) -> PerPatch:
        return self._values[compartment]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"ByCompartment({', '.join(f'{c}={described(v)}' for c, v in self.items())})"


@dataclass(frozen=True, eq=False)
class Transition:
    """People pass from one compartment to another at a constant rate.

    Parameters
    ----------
    source, target : str
        Compartment names.
    rate : per-patch value
        Per person and day. It belongs to the person's home.
    name : str, optional
        The rate's name in sensitivities; ``"source->target"`` by default.
    """

    source: str
    target: str
    rate: PerPatch
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or f"{self.source}->{self.target}")
        object.__setattr__(self, "rate", kept(self.name, self.rate))


@dataclass(frozen=True, eq=False)
class Infection:
    """People pass from one compartment to another at a multiple of the force of infection.

    Parameters
    ----------
    source, target : str
        Compartment names.
    susceptibility : per-patch value
        The multiple. Two infections from one source, with shares that sum to 1, split the cases.
    """

    source: str
    target: str
    susceptibility: PerPatch = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "susceptibility", kept(self.name, self.susceptibility))

    @property
    def name(self) -> str:
        """The susceptibility's name in sensitivities."""
        return f"susceptibility_{self.source}->{self.target}"


@dataclass(frozen=True, eq=False, repr=False)
class Disease(Printable):
    """Compartments and the transitions between them, with one force of infection.

    The right-hand side, its Jacobian, F and V are all derived from this declaration. A
    *per-patch value* is a number, a mapping or Series by patch id, an array in patch order, or
    the name of a patch column. Rates are per day.

    Parameters
    ----------
    compartments : sequence of str
        The first is usually the susceptible: people are born into it.
    transitions : sequence of Transition and Infection
        At least one is an `Infection`.
    infectious : str, sequence of str, or mapping
        The compartments that transmit; a mapping gives each its relative infectiousness.
        Seeded and imported cases enter the first one named.
    beta : per-patch value
        The transmission rate. It belongs to the place where people meet.
    death : per-patch value or ByCompartment
        The death rate.
    disease_death : per-patch value
        Added to ``death`` in the infectious compartments.
    recruitment : per-patch value, optional
        Births per day. By default, the first compartment's death rate times the population.
    incidence : {"standard", "mass_action"}
        The force of infection is ``beta * I / N`` or ``beta * I``, among those present.
    media : Media, optional
        A fall in ``beta`` as infection rises.
    name : str
        A label for tables and reports.
    dead : str or sequence of str
        Compartments that count the dead, who do not mix, move, die again or count in N.
    stages : mapping, optional
        For a compartment, a number of stages, which give its waiting time an Erlang distribution
        of the same mean. Results sum the stages.

    Examples
    --------
    Four cases in ten have no symptoms and transmit half as much:

    >>> disease = Disease(
    ...     compartments=["S", "E", "I", "A", "R"],
    ...     transitions=[
    ...         Infection("S", "E"),
    ...         Transition("E", "I", 0.6 / 3),
    ...         Transition("E", "A", 0.4 / 3),
    ...         Transition("I", "R", 1 / 5, name="gamma"),
    ...         Transition("A", "R", 1 / 5, name="gamma"),
    ...     ],
    ...     infectious={"I": 1, "A": 0.5},
    ...     beta=0.5,
    ... )
    >>> disease.infected
    ('E', 'I', 'A')
    """

    compartments: Sequence[str]
    transitions: Sequence[Transition | Infection]
    infectious: str | Sequence[str] | Mapping[str, PerPatch]
    beta: PerPatch
    _: KW_ONLY
    death: PerPatch | ByCompartment = 0.0
    disease_death: PerPatch = 0.0
    recruitment: PerPatch | None = None
    incidence: Incidence = "standard"
    media: Media | None = None
    name: str = "custom"
    dead: Sequence[str] = added(())
    stages: Mapping[str, int] | None = added(None)

    def __post_init__(self) -> None:
        def store(field: str, value: Any) -> None:
            object.__setattr__(self, field, value)

        store("compartments", _checked_compartments(self.compartments))
        store("transitions", _checked_transitions(self.transitions, self.compartments))
        store("infectious", _checked_infectious(self.infectious, self.compartments))
        store("dead", _checked_dead(self))
        store("stages", _checked_stages(self))
        store("beta", kept("beta", self.beta))
        store("death", _checked_death(self.death, self.living))
        store("disease_death", kept("disease_death", self.disease_death))
        if self.recruitment is not None:
            store("recruitment", kept("recruitment", self.recruitment))
        require_choice("incidence", self.incidence, ["standard", "mass_action"])
        if self.media is not None and not isinstance(self.media, Media):
            raise InputError(f"media is {show(self.media)}; give Media(reduction, k) or None.")

        infected = self.infected
        if self.compartments[0] in infected:
            raise InputError(
                f"People in {self.compartments[0]!r}, the first compartment, are or become "
                "infectious without contact, so there is no disease-free state. List the "
                "susceptible compartment first, and lead out of it with an Infection."
            )
        if not any(isinstance(t, Infection) and t.target in infected for t in self.transitions):
            raise InputError(
                f"No Infection leads to an infected compartment ({listed(infected)}). "
                f"Add one, such as Infection({self.compartments[0]!r}, {infected[0]!r})."
            )
        for name in self._undeclared_dead:
            warn(
                f"Nobody leaves {name!r}, whose name suggests the dead, but its people mix, travel "
                f"and count in N. Give dead=[{name!r}]; or, if they are alive, another name."
            )

    @property
    def living(self) -> tuple[str, ...]:
        """The compartments that are not ``dead``."""
        return tuple(name for name in self.compartments if name not in self.dead)

    @property
    def _undeclared_dead(self) -> list[str]:
        """The compartments that nobody leaves and whose names suggest the dead."""
        steps = self.transitions
        final = {s.target for s in steps} - {s.source for s in steps} - set(self.infectiousness)
        return [name for name in self.living if name in final and _LIKE_DEAD.fullmatch(name)]

    @property
    def infectiousness(self) -> Mapping[str, PerPatch]:
        """The relative infectiousness of each infectious compartment."""
        return cast(ByCompartment, self.infectious)

    @property
    def infected(self) -> tuple[str, ...]:
        """The infectious compartments, and those that lead to one without further contact."""
        steps = (step for step in self.transitions if isinstance(step, Transition))
        return self._infected_without(
            [s for s in steps if isinstance(s.rate, float) and not s.rate]
        )

    def _infected_without(self, absent: Sequence[Transition]) -> tuple[str, ...]:
        """`infected`, if these transitions have a rate of 0. A stage that cases enter stays so."""
        found = set(self.infectiousness)
        entered = {step.target for step in self.transitions if isinstance(step, Infection)}
        steps = [
            (step.source, step.target)
            for step in self.transitions
            if isinstance(step, Transition) and (step not in absent or step.source in entered)
        ]
        while more := {source for source, target in steps if target in found} - found:
            found |= more
        return tuple(name for name in self.compartments if name in found)

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [("beta", described(self.beta))]
        for step in self.transitions:
            if isinstance(step, Transition):
                text = f"{step.name} = {described(step.rate)}"
            else:
                text = f"infection, susceptibility {described(step.susceptibility)}"
            rows.append((f"{step.source} -> {step.target}", text))
        weights = (f"{name} ({described(w)})" for name, w in self.infectiousness.items())
        rows.append(("infectious", ", ".join(weights)))
        rows += [("dead", ", ".join(self.dead))] * bool(self.dead)
        rows += [(f"stages of {name}", str(count)) for name, count in (self.stages or {}).items()]
        for name in ("death", "disease_death", "recruitment", "media"):
            value = getattr(self, name)
            if isinstance(value, ByCompartment | Media):
                rows.append((name, repr(value)))
            elif value is not None:
                rows.append((name, described(value)))
        return f"{self.name} disease, {self.incidence.replace('_', '-')} incidence", rows


def _checked_compartments(compartments: Iterable[str]) -> tuple[str, ...]:
    names = tuple(_entries(compartments))
    if len(names) < 2 or not all(map(_is_name, names)) or len(set(names)) != len(names):
        raise InputError(
            f"compartments is {show(compartments)}; give a list of two or more different "
            "names, such as ['S', 'I', 'R']."
        )
    return names


def _entries(value: Any) -> list[Any]:
    """The entries of a list, or else the one value."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _is_name(name: object) -> bool:
    return isinstance(name, str) and bool(name)


def _checked_transitions(
    transitions: Iterable[Transition | Infection], compartments: Sequence[str]
) -> tuple[Transition | Infection, ...]:
    steps = tuple(_entries(transitions))
    seen = set()
    for step in steps:
        if not isinstance(step, Transition | Infection):
            raise InputError(
                f"transitions holds {show(step)}; give Transition(source, target, rate) "
                "or Infection(source, target)."
            )
        require_choice("A transition's source", step.source, compartments)
        require_choice("A transition's target", step.target, compartments)
        arrow = f"{step.source} -> {step.target}"
        if step.source == step.target:
            raise InputError(f"The transition {arrow} changes nothing; remove it.")
        if (key := (type(step), step.source, step.target)) in seen:
            raise InputError(f"The transition {arrow} is declared twice; merge the two.")
        if step.name in _RESERVED:
            raise InputError(f"The name {step.name!r} of {arrow} is taken; choose another.")
        seen.add(key)
    return steps


def _checked_infectious(
    infectious: str | Sequence[str] | Mapping[str, PerPatch], compartments: Sequence[str]
) -> ByCompartment:
    names = _entries(infectious)
    if not names:
        raise InputError("infectious is empty; name the compartments that transmit, such as 'I'.")
    for name in names:
        require_choice("An infectious compartment", name, compartments)
    return ByCompartment(
        **(infectious if isinstance(infectious, Mapping) else dict.fromkeys(names, 1))
    )


def _checked_dead(disease: Disease) -> tuple[str, ...]:
    names, steps = _entries(disease.dead), disease.transitions
    for name in names:
        require_choice("A compartment in dead", name, disease.compartments[1:])
        if name in disease.infectiousness or any(step.source == name for step in steps):
            raise InputError(
                f"{name!r} is declared dead, but it transmits or people leave it. The dead only "
                "accumulate: declare a later compartment dead in its place."
            )
        if any(isinstance(step, Infection) and step.target == name for step in steps):
            raise InputError(f"An Infection leads to {name!r}, which is dead. Use a Transition.")
    return tuple(name for name in disease.compartments if name in names)


def _checked_stages(disease: Disease) -> dict[str, int] | None:
    if disease.stages is None:
        return None
    require_type("stages", disease.stages, Mapping, "a mapping such as {'E': 2, 'I': 3}")
    left = {step.source for step in disease.transitions if isinstance(step, Transition)}
    for name, count in disease.stages.items():
        require_choice("A compartment in stages", name, disease.living[1:])
        if require_whole(f"stages of {name}", count, least=1) > _MOST_STAGES:
            raise InputError(f"stages of {name} is {count}; give at most {_MOST_STAGES}.")
        if name not in left:
            raise InputError(f"No Transition leaves {name!r}, so it has no stages; leave it out.")
    return {name: int(count) for name, count in disease.stages.items()} or None


def _checked_death(
    death: PerPatch | ByCompartment, compartments: Sequence[str]
) -> PerPatch | ByCompartment:
    if not isinstance(death, ByCompartment):
        return kept("death", death)
    if set(death) != set(compartments):
        raise InputError(
            f"death gives rates for {listed(death, 20)}, but the living compartments are "
            f"{listed(compartments, 20)}. Name each of them, and no other."
        )
    return death
